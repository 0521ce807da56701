// Package rpc serves a node's client address: the SDK's pipes, the unary RPCs,
// gRPC health and reflection.
package rpc

import (
	"context"
	"math"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"
	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/pipepb"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/cluster"
	"github.com/hearthcache/hearth/node/internal/limit"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/security"
	"github.com/hearthcache/hearth/node/internal/unary"
	"github.com/hearthcache/hearth/transport"
)

const (
	handshakeTimeout = 10 * time.Second
	// unusedTimeout ends a connection with no call or stream open.
	unusedTimeout = 5 * time.Minute
	// A client that has been silent for pingAfter has pingTimeout to answer a ping.
	pingAfter   = time.Minute
	pingTimeout = 20 * time.Second
	// spareStreams is how far HTTP/2's limit on streams is above ours, so that a
	// call past ours can be told so. Only HTTP/2's counts a call that has ended
	// with its answers unread, which gRPC keeps for as long as the client likes.
	spareStreams = 128
	// messageOverhead is what a unary request may have beside a largest value.
	messageOverhead = 1 << 20
)

// Config describes a Server.
type Config struct {
	Cluster        *cluster.Cluster
	Caches         func(name string) *cache.Cache
	Guard          *security.Guard
	Endpoint       *pipe.Endpoint
	Clock          wire.Clock
	Pause          func()
	Memory         memory.Plan
	MaxValueSize   int
	MaxConnections int
	MaxStreams     int
}

// Server is a running client listener.
type Server struct {
	Config
	grpc      *pipe.Server
	health    *health.Server
	cancel    context.CancelFunc
	workers   sync.WaitGroup
	clients   clients
	revocable revocable
	// stopping is closed when Shutdown begins.
	stopping chan struct{}
	// unary has the full names of the methods with one request and one answer.
	unary map[string]bool
	// room bounds the large requests and answers of calls.
	room *semaphore.Weighted
	// shedAt is the wire.Time of the latest shed.
	shedAt atomic.Int64
}

// Serve serves on l in the background, until Shutdown.
func Serve(l net.Listener, config Config) *Server {
	s := &Server{Config: config, health: health.NewServer(), stopping: make(chan struct{}), unary: map[string]bool{}}
	s.room = semaphore.NewWeighted(s.roomSize())
	s.grpc = config.Endpoint.NewServer(
		pipe.ServerConfig{
			TLS: config.Guard.ServerTLS(), Method: pipepb.Pipe_Open_FullMethodName, Serve: s.serveDirect,
			Received: func(n int) { s.allocating(int64(n)) },
		},
		grpc.InTapHandle(s.begin),
		grpc.StreamInterceptor(s.intercept),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.MaxConcurrentStreams(uint32(min(config.MaxStreams, math.MaxInt32-spareStreams)+spareStreams)),
		grpc.MaxRecvMsgSize(int(s.largestRequest())),
		grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: unusedTimeout, Time: pingAfter, Timeout: pingTimeout}),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 5 * time.Second, PermitWithoutStream: true}),
	)
	pipepb.RegisterPipeServer(s.grpc, pipeService{server: s})
	unary.Register(s, config.Caches)
	s.RegisterService(s.healthService(), s.health)
	reflection.Register(s.grpc)
	s.setHealth(grpc_health_v1.HealthCheckResponse_NOT_SERVING)
	s.publishTable()

	var ctx context.Context
	ctx, s.cancel = context.WithCancel(context.Background())
	l = limit.Within(l, config.MaxConnections, config.Memory.Governor.Connecting, s.refuse)
	s.workers.Go(func() { _ = s.grpc.Serve(listener{l, s}) })
	s.workers.Go(func() { s.followReadiness(ctx) })
	s.workers.Go(func() { s.followTable(ctx) })
	s.workers.Go(func() { s.maintain(ctx) })
	return s
}

func (s *Server) followReadiness(ctx context.Context) {
	for ctx.Err() == nil && s.Cluster.Await(ctx, func(state replication.State) bool { return state.Ready }) == nil {
		s.setHealth(grpc_health_v1.HealthCheckResponse_SERVING)
		_ = s.Cluster.Await(ctx, func(state replication.State) bool { return !state.Ready })
		s.setHealth(grpc_health_v1.HealthCheckResponse_NOT_SERVING)
	}
	s.health.Shutdown()
}

func (s *Server) setHealth(status grpc_health_v1.HealthCheckResponse_ServingStatus) {
	s.health.SetServingStatus("", status)
	s.health.SetServingStatus(transport.Cache_ServiceDesc.ServiceName, status)
}

// Shutdown stops listening, asks the clients to go elsewhere, and waits until
// they have. When ctx ends, it cuts off those that are left.
func (s *Server) Shutdown(ctx context.Context) {
	close(s.stopping)
	var graceful sync.WaitGroup
	if ctx.Err() == nil {
		gone := make(chan struct{})
		graceful.Go(func() {
			defer close(gone)
			s.grpc.GracefulStop()
		})
		s.publishTable()
		s.clients.sayGoodbye()
		select {
		case <-gone:
		case <-ctx.Done():
		}
	}
	s.grpc.Stop()
	graceful.Wait()
	s.cancel()
	s.workers.Wait()
	s.Endpoint.Wait()
}
