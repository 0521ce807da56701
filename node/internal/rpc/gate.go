package rpc

import (
	"context"
	"fmt"
	"strings"
	"sync"

	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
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
	}
	if from, known := peer.FromContext(ctx); known {
		connection := from.Addr.String()
		if !s.streams.open(connection, s.MaxStreams) {
			return nil, refusal(cache.ErrOverloaded, fmt.Sprintf("the connection has max_streams (%d) calls open", s.MaxStreams))
		}
		context.AfterFunc(ctx, func() { s.streams.close(connection) })
	}
	return newCall(ctx), nil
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

// streamCounts counts the open calls of each connection. HTTP/2's own limit
// would make a client queue in silence, where this one gives it an error.
type streamCounts struct {
	mu     sync.Mutex
	counts map[string]int
}

func (c *streamCounts) open(connection string, most int) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.counts[connection] >= most {
		return false
	}
	if c.counts == nil {
		c.counts = map[string]int{}
	}
	c.counts[connection]++
	return true
}

func (c *streamCounts) close(connection string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.counts[connection]--; c.counts[connection] == 0 {
		delete(c.counts, connection)
	}
}
