package rpc

import (
	"context"
	"fmt"
	"strings"

	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/tap"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node/internal/security"
	"github.com/hearthcache/hearth/node/internal/unary"
)

const (
	badToken    = "the token is missing or wrong"
	needsWriter = "this takes a write or admin token"
)

// admit decides on a call from its headers, before any of its body is held.
func (s *Server) admit(ctx context.Context, info *tap.Info) (context.Context, error) {
	role := s.Guard.ClientRole(bearerToken(info.Header))
	switch {
	case info.FullMethodName == grpc_health_v1.Health_Check_FullMethodName: // probes have no token
	case role == security.None:
		return nil, refusal(cache.ErrUnauthorized, badToken)
	case role < security.Write && unary.Writes(info.FullMethodName):
		return nil, refusal(cache.ErrForbidden, needsWriter)
	case s.Memory.Governor.Exhausted():
		return nil, s.overloaded(noMemory)
	}
	calls := &connectionOf(ctx).calls
	if calls.Add(1) > int64(s.MaxStreams) {
		calls.Add(-1)
		return nil, s.overloaded(fmt.Sprintf("the connection has max_streams (%d) calls open", s.MaxStreams))
	}
	context.AfterFunc(ctx, func() { calls.Add(-1) })
	return newCall(ctx), nil
}

// overloaded counts a refusal for a limit, and returns its error.
func (s *Server) overloaded(cause string) error {
	s.Cluster.CountOverloaded()
	return refusal(cache.ErrOverloaded, cause)
}

func refusal(kind error, cause string) error { return unary.Status(fmt.Errorf("%w: %s", kind, cause)) }

func tokenOf(ctx context.Context) string {
	header, _ := metadata.FromIncomingContext(ctx)
	return bearerToken(header)
}

func bearerToken(header metadata.MD) string {
	for _, value := range header.Get("authorization") {
		if scheme, token, _ := strings.Cut(value, " "); strings.EqualFold(scheme, "bearer") {
			return strings.TrimSpace(token)
		}
	}
	return ""
}
