// Package limit bounds the connections that a listener has open.
package limit

import (
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// So many connections need no room, lest a crowd on one listener lock
	// probes and operators out of another.
	assured = 16
	// maxRefusals bounds the connections being told why they are refused.
	// Those past it are closed without a word.
	maxRefusals = 64
	// refusalTimeout bounds the telling.
	refusalTimeout = time.Second
	// maxDiscard bounds what is read from a refused connection.
	maxDiscard = 256 << 10
)

// Within returns l with at most most connections open, or l itself if most is
// not positive. One more, or one for which room reports false, is refused at
// once, not left to wait: refuse, if not nil, gets a second to write to it, on
// a goroutine that Close waits for, and then it is closed. refuse is told
// whether the cause is that most are open.
func Within(l net.Listener, most int, room func() bool, refuse func(c net.Conn, full bool)) net.Listener {
	if most <= 0 {
		return l
	}
	return &listener{Listener: l, most: int64(most), room: room, refuse: refuse, refusing: map[net.Conn]struct{}{}}
}

type listener struct {
	net.Listener
	most     int64
	room     func() bool
	refuse   func(net.Conn, bool)
	open     atomic.Int64
	refusals sync.WaitGroup

	mu       sync.Mutex
	refusing map[net.Conn]struct{}
	closed   bool
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		c, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		open := l.open.Add(1)
		full := open > l.most
		if !full && (open <= assured || l.room()) {
			return &conn{Conn: c, release: sync.OnceFunc(func() { l.open.Add(-1) })}, nil
		}
		l.open.Add(-1)
		if !l.startRefusal(c, full) {
			_ = c.Close()
		}
	}
}

func (l *listener) startRefusal(c net.Conn, full bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.refuse == nil || l.closed || len(l.refusing) >= maxRefusals {
		return false
	}
	l.refusing[c] = struct{}{}
	l.refusals.Go(func() {
		_ = c.SetDeadline(time.Now().Add(refusalTimeout))
		l.refuse(c, full)
		// Closing with input unread sends a reset, which can overtake the answer.
		if closeWrite(c) == nil {
			_, _ = io.CopyN(io.Discard, c, maxDiscard)
		}
		_ = c.Close()
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.refusing, c)
	})
	return true
}

func (l *listener) Close() error {
	err := l.Listener.Close()
	l.mu.Lock()
	l.closed = true
	for c := range l.refusing {
		_ = c.Close()
	}
	l.mu.Unlock()
	l.refusals.Wait()
	return err
}

type conn struct {
	net.Conn
	release func()
}

func (c *conn) Close() error {
	c.release()
	return c.Conn.Close()
}

// NetConn lets a direct pipe reach the socket.
func (c *conn) NetConn() net.Conn { return c.Conn }

// CloseWrite lets net/http end a refused upload without a reset.
func (c *conn) CloseWrite() error { return closeWrite(c.Conn) }

func closeWrite(c net.Conn) error {
	if half, ok := c.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return errors.ErrUnsupported
}
