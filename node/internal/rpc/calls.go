package rpc

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/pipepb"
	"github.com/hearthcache/hearth/node/internal/security"
)

// requestTimeout is how long a call has to send its request, whole.
const requestTimeout = 30 * time.Second

// call is the context of a call, which the server can end.
type call struct {
	context.Context
	// refusal is why it was not admitted. The other fields are then unset.
	refusal error
	// stream ends only when gRPC is done with the call.
	stream context.Context
	end    context.CancelCauseFunc
	late   *time.Timer
	// sendingSince is the wire.Time since which an answer of a stream has waited, or 0.
	sendingSince atomic.Int64
}

type callKey struct{}

func newCall(stream context.Context) *call {
	ctx, end := context.WithCancelCause(stream)
	c := &call{Context: ctx, stream: stream, end: end, late: time.AfterFunc(requestTimeout, func() { end(context.DeadlineExceeded) })}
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

// intercept comes before every handler. It ends a call that was refused, and
// later a stream whose token is revoked. Pipes and reflection, whose clients
// send when they please, have no single request to be late with.
func (s *Server) intercept(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
	c := callOf(stream.Context())
	switch {
	case c.refusal != nil:
		return c.refusal
	case s.unary[info.FullMethod]:
		return handle(service, stream)
	case info.IsClientStream:
		c.late.Stop()
	default:
		stream = boundedStream{stream, s}
	}
	// A pipe is ended through its session, whose reader would otherwise report first.
	if info.FullMethod == pipepb.Pipe_Open_FullMethodName {
		return handle(service, stream)
	}
	if endless(info) {
		handle = s.untilShutdown(handle)
	}
	revoked, token := refusal(cache.ErrUnauthorized, badToken), tokenOf(stream.Context())
	s.revocable.add(c, func() {
		if s.Guard.ClientRole(token) == security.None {
			c.end(revoked)
		}
	})
	defer s.revocable.remove(c)
	err := handle(service, stream)
	if cause := context.Cause(c); cause != nil && status.Code(cause) != codes.Unknown { // revoked or shed
		return cause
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

func (r *revocable) each(visit func(c *call, check func())) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for c, check := range r.checks {
		visit(c, check)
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
	since := &callOf(b.Context()).sendingSince
	since.Store(int64(b.server.Clock.Now()))
	defer since.Store(0)
	return b.server.send(b.ServerStream, answer, false)
}

// healthService is gRPC's, but Check leaves unread the request of a caller with
// no token, who could otherwise make the node hold a largest message a stream.
func (s *Server) healthService() *grpc.ServiceDesc {
	service := grpc_health_v1.Health_ServiceDesc
	service.Methods = slices.Clone(service.Methods)
	check := &service.Methods[slices.IndexFunc(service.Methods, func(m grpc.MethodDesc) bool { return m.MethodName == "Check" })]
	handle := check.Handler
	check.Handler = func(health any, ctx context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
		if s.Guard.ClientRole(tokenOf(ctx)) == security.None {
			decode = func(any) error { return nil }
		}
		return handle(health, ctx, decode, nil)
	}
	return &service
}
