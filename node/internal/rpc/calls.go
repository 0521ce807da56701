package rpc

import (
	"context"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node/internal/security"
)

// requestTimeout is how long a call has to send its request, whole.
const requestTimeout = 30 * time.Second

// call is the context of an admitted call, which the server can end.
type call struct {
	context.Context
	end  context.CancelCauseFunc
	late *time.Timer
}

type callKey struct{}

func newCall(ctx context.Context) *call {
	ctx, end := context.WithCancelCause(ctx)
	c := &call{ctx, end, time.AfterFunc(requestTimeout, func() { end(context.DeadlineExceeded) })}
	context.AfterFunc(ctx, func() { c.late.Stop() })
	return c
}

func callOf(ctx context.Context) *call { return ctx.Value(callKey{}).(*call) }

func (c *call) Value(key any) any {
	if key == (callKey{}) {
		return c
	}
	return c.Context.Value(key)
}

// Err decides the code with which gRPC fails a call whose request is late.
func (c *call) Err() error {
	if cause := context.Cause(c.Context); cause == context.DeadlineExceeded { //nolint:errorlint // Err returns nothing wrapped.
		return cause
	}
	return c.Context.Err()
}

// interceptStream ends a stream whose token is revoked. Pipes and reflection,
// whose clients send when they please, have no single request to be late with.
func (s *Server) interceptStream(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
	c := callOf(stream.Context())
	if info.IsClientStream {
		c.late.Stop()
	} else {
		stream = boundedStream{stream, s}
	}
	if info.FullMethod == grpc_health_v1.Health_Check_FullMethodName {
		return handle(service, stream)
	}
	revoked, token := refusal(cache.ErrUnauthorized, badToken), tokenOf(stream.Context())
	s.revocable.add(c, func() {
		if s.Guard.ClientRole(token) == security.None {
			c.end(revoked)
		}
	})
	defer s.revocable.remove(c)
	err := handle(service, stream)
	if context.Cause(c) == revoked { //nolint:errorlint // It is this very value.
		return revoked
	}
	return err
}

// revocable is the open streams, each with what ends it if its token is gone.
type revocable struct {
	mu     sync.Mutex
	checks map[*call]func()
}

func (r *revocable) add(c *call, check func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.checks == nil {
		r.checks = map[*call]func(){}
	}
	r.checks[c] = check
}

func (r *revocable) remove(c *call) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.checks, c)
}

func (r *revocable) checkAll() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, check := range r.checks {
		check()
	}
}

// boundedStream is a stream of answers to one request, held to the room for calls.
type boundedStream struct {
	grpc.ServerStream
	server *Server
}

func (b boundedStream) RecvMsg(request any) error {
	taken, err := b.server.receive(b.Context(), request, b.ServerStream.RecvMsg)
	b.server.release(taken)
	return err
}

func (b boundedStream) SendMsg(answer any) error {
	answer, err := b.server.encode(b.Context(), answer, false)
	if err != nil {
		return err
	}
	return b.ServerStream.SendMsg(answer)
}

// healthService is gRPC's, but Check leaves unread the request of a caller with
// no token, who could otherwise make the node hold a largest message a stream.
func (s *Server) healthService() *grpc.ServiceDesc {
	service := grpc_health_v1.Health_ServiceDesc
	service.Methods = slices.DeleteFunc(slices.Clone(service.Methods), func(m grpc.MethodDesc) bool { return m.MethodName == "Check" })
	service.Streams = append(slices.Clone(service.Streams), grpc.StreamDesc{
		StreamName: "Check", ServerStreams: true,
		Handler: func(_ any, stream grpc.ServerStream) error {
			request := new(grpc_health_v1.HealthCheckRequest)
			if s.Guard.ClientRole(tokenOf(stream.Context())) != security.None {
				if err := stream.RecvMsg(request); err != nil {
					return err
				}
			}
			response, err := s.health.Check(stream.Context(), request)
			if err != nil {
				return err
			}
			return stream.SendMsg(response)
		},
	})
	return &service
}
