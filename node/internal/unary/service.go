// Package unary serves hearth.v1.Cache, the plain gRPC service for grpcurl and
// for languages with no SDK. It only translates: each RPC is a method of
// [cache.Cache], and so keeps the same promises. Who may call what is the
// server's business.
package unary

import (
	"strings"

	"google.golang.org/grpc"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/transport"
)

type service struct {
	transport.UnimplementedCacheServer
	caches func(name string) *cache.Cache
}

// Register adds the service to s. caches must return a handle for any name,
// declared or not.
func Register(s grpc.ServiceRegistrar, caches func(name string) *cache.Cache) {
	transport.RegisterCacheServer(s, &service{caches: caches})
}

// Writes reports whether a method of this service needs the write role. It
// lists the reads, so that a method added later is not open by oversight.
func Writes(fullMethod string) bool {
	switch fullMethod {
	case transport.Cache_Get_FullMethodName,
		transport.Cache_Lookup_FullMethodName,
		transport.Cache_Inspect_FullMethodName,
		transport.Cache_Touch_FullMethodName,
		transport.Cache_GetMany_FullMethodName,
		transport.Cache_Count_FullMethodName,
		transport.Cache_Keys_FullMethodName,
		transport.Cache_Watch_FullMethodName:
		return false
	}
	// gRPC refuses a method without its leading slash, but no role should rest on that.
	if !strings.HasPrefix(fullMethod, "/") {
		return Writes("/" + fullMethod)
	}
	return strings.HasPrefix(fullMethod, "/"+transport.Cache_ServiceDesc.ServiceName+"/")
}
