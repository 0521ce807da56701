package rpc

import (
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/transport"
)

// hangUpAfter is how long a client has to read why its stream has ended.
const hangUpAfter = 500 * time.Millisecond

// endless reports whether a stream lasts for as long as its client likes, so
// that a node which stops must not wait for it. Reflection is one.
func endless(info *grpc.StreamServerInfo) bool {
	return info.IsClientStream ||
		info.FullMethod == transport.Cache_Watch_FullMethodName || info.FullMethod == grpc_health_v1.Health_Watch_FullMethodName
}

// untilShutdown returns handle, cut short by Shutdown with a status that sends
// the client elsewhere. Cancelling the call would not do: gRPC gives a handler
// that is reading or writing a status of its own, CANCELLED.
func (s *Server) untilShutdown(handle grpc.StreamHandler) grpc.StreamHandler {
	return func(service any, stream grpc.ServerStream) error {
		ended := make(chan error, 1)
		s.workers.Go(func() { ended <- handle(service, stream) })
		select {
		case err := <-ended:
			return err
		case <-s.stopping:
			s.workers.Go(connectionOf(stream.Context()).closeOnceIdle)
			return refusal(cache.ErrUnavailable, "the node is stopping; open the stream on another node")
		}
	}
}

// closeOnceIdle is for a client that has stopped reading. Its status waits
// behind what it has not read, and gRPC would wait with it.
func (c *connection) closeOnceIdle() {
	for wasIdle := false; wake.After(c.ctx, hangUpAfter/2); {
		idle := c.calls.Load() == 0 && c.unsent.Load() == 0
		if idle && wasIdle {
			_ = c.Close()
			return
		}
		wasIdle = idle
	}
}
