package pipe

import (
	"net"
	"sync"
	"time"
)

// newListener returns l for a gRPC server to serve. Closing it closes the
// connections that have yet to finish their handshake. Stop and GracefulStop
// would wait those out before they told any other connection.
func newListener(l net.Listener) net.Listener {
	return &listener{Listener: l, shaking: map[*accepted]struct{}{}}
}

type listener struct {
	net.Listener

	mu sync.Mutex
	// shaking is nil once the listener is closed.
	shaking map[*accepted]struct{}
}

func (l *listener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.shaking == nil {
		_ = conn.Close()
		return nil, net.ErrClosed
	}
	c := &accepted{Conn: conn, listener: l}
	l.shaking[c] = struct{}{}
	return c, nil
}

func (l *listener) Close() error {
	l.mu.Lock()
	for c := range l.shaking {
		_ = c.Close()
	}
	l.shaking = nil
	l.mu.Unlock()
	return l.Listener.Close()
}

type accepted struct {
	net.Conn
	listener *listener
	// dispatched says that the connection is no longer gRPC's.
	dispatched bool
}

// NetConn lets a direct pipe reach the socket.
func (c *accepted) NetConn() net.Conn { return c.Conn }

// dispatch ends the handshake of a direct pipe, on the goroutine that gRPC runs it on.
func (c *accepted) dispatch() error {
	err := c.SetDeadline(time.Time{})
	c.dispatched = true
	return err
}

// SetDeadline hears of the handshake's end, good or bad, when gRPC lifts its deadline.
func (c *accepted) SetDeadline(deadline time.Time) error {
	if c.dispatched {
		return nil // The deadlines are the pipe's by now.
	}
	if deadline.IsZero() {
		c.listener.mu.Lock()
		delete(c.listener.shaking, c)
		c.listener.mu.Unlock()
	}
	return c.Conn.SetDeadline(deadline)
}
