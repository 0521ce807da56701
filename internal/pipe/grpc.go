package pipe

import (
	"context"
	"crypto/tls"
	"net"
	"net/url"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/experimental"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/manual"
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
	conn := e.newConn(stream.Context(), GRPC)
	conn.stream = newGRPCStream(conn, stream)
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

// handshaken gives gRPC a connection whose handshake is done.
type handshaken struct {
	credentials.TransportCredentials
	conn net.Conn
	info credentials.AuthInfo
}

func (h handshaken) Clone() credentials.TransportCredentials { return h }

func (h handshaken) ClientHandshake(context.Context, string, net.Conn) (net.Conn, credentials.AuthInfo, error) {
	return h.conn, h.info, nil
}

// dialGRPC is the rest of Dial on a connection that stays HTTP/2.
func (e *Endpoint) dialGRPC(ctx context.Context, target Target, plain net.Conn, secured handshaken, serve func(*Conn) error) error {
	// The host program may have replaced any resolver that gRPC has registered.
	fixed := manual.NewBuilderWithScheme("hearth")
	fixed.InitialState(resolver.State{Addresses: []resolver.Address{{Addr: target.Addr}}})
	// gRPC parses its target as a URL, in which the % of an IPv6 zone is an escape.
	uri := url.URL{Scheme: fixed.Scheme(), Path: "/" + target.Addr}
	var used atomic.Bool
	client, err := grpc.NewClient(uri.String(),
		grpc.WithTransportCredentials(secured),
		grpc.WithContextDialer(func(context.Context, string) (net.Conn, error) {
			if used.Swap(true) {
				return nil, net.ErrClosed
			}
			return plain, nil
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
		defer time.AfterFunc(closeTimeout, func() { _ = plain.Close() }).Stop()
		_ = client.Close()
	}()
	if target.Token != "" {
		ctx = metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+target.Token)
	}
	conn := e.newConn(ctx, GRPC)
	defer conn.finish()
	bidirectional := &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}
	stream, err := client.NewStream(conn.ctx, bidirectional, target.Method, grpc.ForceCodecV2(codec{}))
	if err != nil {
		return causeOf(ctx, err)
	}
	conn.stream = newGRPCStream(conn, stream)
	return serve(conn)
}

func transportCredentials(config *tls.Config) credentials.TransportCredentials {
	if config == nil {
		return insecure.NewCredentials()
	}
	return credentials.NewTLS(config)
}
