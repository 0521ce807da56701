package pipe

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/internal/socket"
	"github.com/hearthcache/hearth/internal/wire"
)

// endTimeout is how long a client has to read why its direct pipe has ended.
const endTimeout = 500 * time.Millisecond

// longAgo is a deadline that interrupts a call at once.
var longAgo = time.Unix(1, 0)

// ServerConfig describes a Server.
type ServerConfig struct {
	TLS *tls.Config
	// Method is the gRPC method that a direct pipe stands in for.
	Method string
	// Serve runs a direct pipe. No interceptor has seen it, so the token is unchecked.
	Serve func(conn *Conn, token string) error
	// Received, if set, hears of the bytes that direct pipes read.
	Received func(n int)
}

// Server is a gRPC server that hosts direct pipes on the same listener.
type Server struct {
	*grpc.Server
	endpoint *Endpoint
	config   ServerConfig
	// ctx ends the direct pipes at Stop.
	ctx    context.Context
	cancel context.CancelFunc
	direct sync.WaitGroup
}

// NewServer returns a Server. Its gRPC services pass their pipes to Host.
func (e *Endpoint) NewServer(config ServerConfig, options ...grpc.ServerOption) *Server {
	s := &Server{endpoint: e, config: config}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	all := e.ServerOptions(config.TLS)
	if !e.GRPCOnly {
		all = append(all, grpc.Creds(dispatcher{transportCredentials(config.TLS), s}))
	}
	s.Server = grpc.NewServer(append(all, options...)...)
	return s
}

// Serve accepts connections until the server is stopped.
func (s *Server) Serve(l net.Listener) error { return s.Server.Serve(newListener(l)) }

// GracefulStop stops listening, and waits for all calls and pipes to end.
func (s *Server) GracefulStop() {
	s.Server.GracefulStop()
	s.direct.Wait()
}

// Stop closes all connections, and waits for the direct pipes. Endpoint.Wait waits for the others.
func (s *Server) Stop() {
	s.cancel()
	s.Server.Stop()
	s.direct.Wait()
}

// dispatcher is the handshake of a Server, which keeps from gRPC the
// connections that offer the direct form.
type dispatcher struct {
	credentials.TransportCredentials
	server *Server
}

func (d dispatcher) Clone() credentials.TransportCredentials {
	return dispatcher{d.TransportCredentials.Clone(), d.server}
}

func (d dispatcher) ServerHandshake(plain net.Conn) (net.Conn, credentials.AuthInfo, error) {
	s := d.server
	raw := socket.New(plain, &s.endpoint.pool)
	conn, info, err := d.TransportCredentials.ServerHandshake(raw)
	if err != nil {
		return nil, nil, err
	}
	start, err := expect(conn, offer)
	switch {
	case err != nil:
		return nil, nil, err
	case string(start) != offer:
		return &resumed{Conn: conn, unread: start}, info, nil
	}
	if _, err := io.WriteString(conn, acceptance); err != nil {
		return nil, nil, err
	}
	stream := s.endpoint.newDirectStream(raw, conn)
	stream.reader.received = s.config.Received
	first, err := stream.reader.next(maxHeaderSize, nil)
	if err == nil && first.kind != recordOpen {
		err = fmt.Errorf("%w: a direct pipe starts with a record of type %d", wire.ErrMalformed, first.kind)
	}
	if err == nil {
		err = plain.(*accepted).dispatch()
	}
	if err != nil {
		return nil, nil, err
	}
	method, token, _ := strings.Cut(string(first.data), " ")
	s.direct.Go(func() { s.host(stream, method, token) })
	return nil, nil, credentials.ErrConnDispatched
}

// host serves a direct pipe, and closes its connection.
func (s *Server) host(stream *directStream, method, token string) {
	raw := stream.socket
	defer raw.Close()
	defer context.AfterFunc(s.ctx, func() { _ = raw.Close() })()
	conn := s.endpoint.newDirectConn(s.ctx, stream)
	// The client hears of a Close even while Serve is stuck.
	told := make(chan bool, 1)
	context.AfterFunc(conn.ctx, func() { told <- tellEnd(stream) })
	if method == s.config.Method {
		conn.Close(s.config.Serve(conn, token))
	} else {
		conn.Close(status.Errorf(codes.Unimplemented, "unknown method %.80q", method))
	}
	conn.finish()
	// Closing with input unread sends a reset, which can overtake the last record.
	if <-told {
		_ = raw.SetReadDeadline(time.Now().Add(endTimeout))
		_, _ = io.Copy(io.Discard, raw)
	}
}

// tellEnd interrupts the reader of a pipe that has been closed, and reports
// whether the cause has been sent.
func tellEnd(stream *directStream) bool {
	raw, cause := stream.socket, context.Cause(stream.conn.ctx)
	_ = raw.SetReadDeadline(longAgo)
	_ = raw.SetWriteDeadline(time.Now().Add(endTimeout))
	if !errors.Is(cause, io.EOF) {
		stream.conn.writer.Wait()
		if stream.sendEnd(cause) == nil {
			_ = raw.CloseWrite()
			return true
		}
	}
	_ = raw.Close()
	return false
}
