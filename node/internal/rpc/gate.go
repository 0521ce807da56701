package rpc

import (
	"context"
	"fmt"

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

// begin makes the context of a call. It leaves a refusal for intercept to
// return: gRPC never cancels a call that is refused here, and so would keep it
// until its deadline, which the caller chooses.
func (s *Server) begin(ctx context.Context, info *tap.Info) (context.Context, error) {
	if err := s.admit(ctx, info); err != nil {
		return &call{Context: ctx, refusal: err}, nil
	}
	return newCall(ctx), nil
}

// admit decides on a call from its headers alone.
func (s *Server) admit(ctx context.Context, info *tap.Info) error {
	role := s.Guard.ClientRole(bearerToken(info.Header))
	switch {
	case info.FullMethodName == grpc_health_v1.Health_Check_FullMethodName: // probes have no token
	case role == security.None:
		return refusal(cache.ErrUnauthorized, badToken)
	case role < security.Write && unary.Writes(info.FullMethodName):
		return refusal(cache.ErrForbidden, needsWriter)
	case s.Memory.Governor.Exhausted():
		return s.overloaded(noMemory)
	}
	calls := &connectionOf(ctx).calls
	if calls.Add(1) > int64(s.MaxStreams) {
		calls.Add(-1)
		return s.overloaded(fmt.Sprintf("the connection has max_streams (%d) calls open", s.MaxStreams))
	}
	context.AfterFunc(ctx, func() { calls.Add(-1) })
	return nil
}

// overloaded counts a refusal for a limit, and returns its error.
func (s *Server) overloaded(cause string) error {
	s.Cluster.Admission().CountOverloaded(1)
	return refusal(cache.ErrOverloaded, cause)
}

func refusal(kind error, cause string) error { return unary.Status(fmt.Errorf("%w: %s", kind, cause)) }

func tokenOf(ctx context.Context) string {
	header, _ := metadata.FromIncomingContext(ctx)
	return bearerToken(header)
}

func bearerToken(header metadata.MD) string {
	for _, value := range header.Get("authorization") {
		if token := security.BearerToken(value); token != "" {
			return token
		}
	}
	return ""
}
