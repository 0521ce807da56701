package pipe

import (
	"context"
	"crypto/tls"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/experimental"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/manual"

	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/wire"
)

const (
	maxHeaderSize = 16 << 10
	// closeTimeout bounds the closing of a connection. gRPC would wait five seconds
	// for room in the socket of one that has stopped reading.
	closeTimeout = 100 * time.Millisecond
)

// window is how much may be unread on a stream. Fixing it bounds a
// connection's memory, and spares the pings that gRPC would size it with.
const window = 1 << 20

// socketBuffer lets a full frame pass in one system call.
const socketBuffer = fullFrame + 16<<10

// Endpoint is what the connections of one client or one server share.
type Endpoint struct {
	// Governor, if set before use, makes room for large frames.
	Governor *memory.Governor

	clock   wire.Clock
	network netenv.Network
	pool    bufferPool
	turns   *turns
	hosted  sync.WaitGroup
}

// NewEndpoint returns an Endpoint. If assemblyBytes is positive, connections
// wait for each other rather than hold more than that in half-received frames.
func NewEndpoint(network netenv.Network, clock wire.Clock, assemblyBytes int64) *Endpoint {
	return &Endpoint{clock: clock, network: network, turns: newTurns(assemblyBytes, 0)}
}

// NewLinkEndpoint is NewEndpoint for links between nodes, which wait only briefly.
func NewLinkEndpoint(network netenv.Network, clock wire.Clock, assemblyBytes int64) *Endpoint {
	return &Endpoint{clock: clock, network: network, turns: newTurns(assemblyBytes, linkTurn)}
}

// ServerOptions returns what a gRPC server needs to host pipes.
func (e *Endpoint) ServerOptions(tlsConfig *tls.Config) []grpc.ServerOption {
	return []grpc.ServerOption{
		grpc.Creds(transportCredentials(tlsConfig)),
		grpc.ForceServerCodecV2(codec{}),
		grpc.StaticStreamWindowSize(window),
		grpc.StaticConnWindowSize(2 * window),
		grpc.WriteBufferSize(socketBuffer),
		experimental.BufferPool(&e.pool),
		grpc.MaxHeaderListSize(maxHeaderSize),
		grpc.MaxRecvMsgSize(maxPart + partOverhead),
		grpc.WaitForHandlers(true),
	}
}

// Host runs serve on a pipe over stream, and returns when serve does or the
// pipe is closed. Only the return of its handler unblocks a server's stream,
// so serve has a goroutine of its own, which Wait waits for.
func (e *Endpoint) Host(stream grpc.ServerStream, serve func(*Conn) error) error {
	conn := e.newConn(stream.Context())
	conn.stream = stream
	ended := make(chan error, 1)
	e.hosted.Go(func() {
		ended <- serve(conn)
		conn.finish()
	})
	select {
	case err := <-ended:
		return err
	case <-conn.ctx.Done():
		select {
		case err := <-ended:
			return err
		default:
			return context.Cause(conn.ctx)
		}
	}
}

// Wait waits for the pipes of a server that has been stopped.
func (e *Endpoint) Wait() { e.hosted.Wait() }

// Target is where Dial connects to.
type Target struct {
	Addr   string
	Method string
	TLS    *tls.Config
}

// Dial opens a pipe on a connection of its own, and runs serve on it. The pipe
// ends when serve returns or ctx ends. Metadata comes from ctx. Nothing is
// retried here: a stream that broke is news that its user must hear.
func (e *Endpoint) Dial(ctx context.Context, target Target, serve func(*Conn) error) error {
	var unreachable atomic.Pointer[error]
	// The host program may have replaced any resolver that gRPC has registered.
	fixed := manual.NewBuilderWithScheme("hearth")
	fixed.InitialState(resolver.State{Addresses: []resolver.Address{{Addr: target.Addr}}})
	// gRPC parses its target as a URL, in which the % of an IPv6 zone is an escape.
	uri := url.URL{Scheme: fixed.Scheme(), Path: "/" + target.Addr}
	var socket atomic.Pointer[net.Conn]
	client, err := grpc.NewClient(uri.String(),
		grpc.WithTransportCredentials(transportCredentials(target.TLS)),
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
			conn, err := e.network.Dial(ctx, target.Addr)
			if err != nil {
				unreachable.Store(&err)
				return nil, err
			}
			socket.Store(&conn)
			return conn, nil
		}),
		grpc.WithResolvers(fixed),
		grpc.WithNoProxy(),
		grpc.WithDisableRetry(),
		grpc.WithDisableServiceConfig(),
		grpc.WithIdleTimeout(0),
		grpc.WithStaticStreamWindowSize(window),
		grpc.WithStaticConnWindowSize(2*window),
		grpc.WithWriteBufferSize(socketBuffer),
		grpc.WithReadBufferSize(socketBuffer),
		experimental.WithBufferPool(&e.pool),
	)
	if err != nil {
		return err
	}
	defer func() {
		if conn := socket.Load(); conn != nil {
			defer time.AfterFunc(closeTimeout, func() { _ = (*conn).Close() }).Stop()
		}
		_ = client.Close()
	}()
	conn := e.newConn(ctx)
	defer conn.finish()
	bidirectional := &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}
	conn.stream, err = client.NewStream(conn.ctx, bidirectional, target.Method, grpc.ForceCodecV2(codec{}))
	switch cause := unreachable.Load(); {
	case err == nil:
		return serve(conn)
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case cause != nil:
		return *cause // which gRPC would bury in a string
	}
	return err
}

func transportCredentials(config *tls.Config) credentials.TransportCredentials {
	if config == nil {
		return insecure.NewCredentials()
	}
	return credentials.NewTLS(config)
}
