package rpc

import (
	"context"
	"net"
	"sync/atomic"

	"google.golang.org/grpc/peer"
)

// listener makes a connection of each that it accepts.
type listener struct {
	net.Listener
	server *Server
}

func (l listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	c := &connection{Conn: conn, server: l.server}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	return c, nil
}

// connection is a client's, which its calls can find.
type connection struct {
	net.Conn
	server *Server
	ctx    context.Context
	cancel context.CancelFunc
	// calls counts those that are open. HTTP/2's own limit would make a client
	// queue in silence, where ours gives it an error.
	calls atomic.Int64
	// unsent counts the large answers that gRPC has yet to write, which outlive their calls.
	unsent atomic.Int64
}

// localAddr carries a connection through TLS and gRPC.
type localAddr struct {
	net.Addr
	connection *connection
}

func (c *connection) LocalAddr() net.Addr { return localAddr{c.Conn.LocalAddr(), c} }

func connectionOf(ctx context.Context) *connection {
	from, _ := peer.FromContext(ctx)
	return from.LocalAddr.(localAddr).connection
}

// NetConn lets a direct pipe reach the socket.
func (c *connection) NetConn() net.Conn { return c.Conn }

// Read announces what it reads, since gRPC keeps that until a handler asks for it.
func (c *connection) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.server.allocating(int64(n))
	return n, err
}

func (c *connection) Close() error {
	c.cancel()
	return c.Conn.Close()
}
