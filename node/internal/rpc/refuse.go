package rpc

import (
	"fmt"
	"net"
	"sync"
	"time"

	"google.golang.org/grpc"
)

// refusalTime is how long a connection past the limit has to make a call and hear why not.
const refusalTime = 500 * time.Millisecond

// refuse answers every call on conn with the limit that it is past.
func (s *Server) refuse(conn net.Conn, full bool) {
	cause := noMemory
	if full {
		cause = fmt.Sprintf("the node has max_connections (%d) open", s.MaxConnections)
	}
	err := s.overloaded(cause)
	server := grpc.NewServer(append(s.Endpoint.ServerOptions(s.Guard.ServerTLS()),
		grpc.ConnectionTimeout(refusalTime),
		grpc.MaxConcurrentStreams(spareStreams),
		grpc.UnknownServiceHandler(func(any, grpc.ServerStream) error { return err }),
	)...)
	only := &onlyConn{conns: make(chan net.Conn, 1), addr: conn.LocalAddr()}
	only.conns <- lastConn{conn, only}
	defer server.Stop()
	defer time.AfterFunc(refusalTime, func() { _ = only.Close() }).Stop()
	_ = server.Serve(only)
}

// lastConn closes its listener with itself.
type lastConn struct {
	net.Conn
	listener net.Listener
}

func (c lastConn) Close() error {
	_ = c.listener.Close()
	return c.Conn.Close()
}

// onlyConn is a listener that accepts one connection.
type onlyConn struct {
	conns  chan net.Conn
	addr   net.Addr
	closed sync.Once
}

func (l *onlyConn) Accept() (net.Conn, error) {
	if conn, open := <-l.conns; open {
		return conn, nil
	}
	return nil, net.ErrClosed
}

func (l *onlyConn) Close() error {
	l.closed.Do(func() { close(l.conns) })
	return nil
}

func (l *onlyConn) Addr() net.Addr { return l.addr }
