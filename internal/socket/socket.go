// Package socket reads and writes the TCP connection under a direct pipe or a Redis client.
//
// It adds what a net.Conn lacks: a write that never waits for the other end,
// and system calls that cost the Go scheduler nothing. Those need Linux and a
// real socket. Anywhere else a Conn uses only the methods of net.Conn.
package socket

import (
	"errors"
	"net"
	"sync"
)

// maxUnsent is well above what a pipe writes between two calls of Send. Only
// the replies that a peer can draw from TLS itself could pile up further.
const maxUnsent = 1 << 20

var errUnsent = errors.New("too much has been written and not sent")

// Pool recycles buffers.
type Pool interface {
	Get(length int) *[]byte
	Put(buffer *[]byte)
}

// Conn passes everything through to its net.Conn until TakeOver, so that a
// handshake can run on it before it is known who will use it.
type Conn struct {
	net.Conn
	pool  Pool
	taken bool
	// fd is nil on the portable path.
	fd *descriptor

	mu sync.Mutex
	// unsent is nil when there is nothing to send.
	unsent *[]byte
	only   [1][]byte
}

// New returns a Conn on conn.
func New(conn net.Conn, pool Pool) *Conn { return &Conn{Conn: conn, pool: pool} }

// TakeOver makes Write only gather bytes for Send. Reads and writes then go
// past each wrapper that has a NetConn method. Poller may be nil.
func (c *Conn) TakeOver(poller *Poller) {
	c.taken = true
	if tcp, isTCP := innermost(c.Conn).(*net.TCPConn); isTCP {
		c.fd = newDescriptor(tcp, poller)
	}
}

func innermost(conn net.Conn) net.Conn {
	for {
		wrapper, wraps := conn.(interface{ NetConn() net.Conn })
		if !wraps {
			return conn
		}
		conn = wrapper.NetConn()
	}
}

// Read is for one goroutine at a time.
func (c *Conn) Read(p []byte) (int, error) {
	if c.fd == nil || len(p) == 0 {
		return c.Conn.Read(p)
	}
	return c.fd.read(p)
}

// Write never waits after TakeOver, so TLS may be written to by anybody, and
// its records then leave in one system call.
func (c *Conn) Write(p []byte) (int, error) {
	if !c.taken {
		return c.Conn.Write(p)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.unsent != nil && len(*c.unsent) > maxUnsent {
		return 0, errUnsent
	}
	c.keep(p)
	return len(p), nil
}

// Immediate reports whether Send can send anything without waiting.
func (c *Conn) Immediate() bool { return c.fd != nil }

// Send sends what is unsent, and then pieces, whose elements it may change.
// Without wait, it keeps a copy of what the system does not take at once, and
// reports that it has not flushed.
func (c *Conn) Send(pieces [][]byte, wait bool) (flushed bool, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.fd == nil || c.unsent != nil {
		c.keep(pieces...)
		if c.unsent == nil {
			return true, nil
		}
		gathered := c.unsent
		defer c.pool.Put(gathered)
		c.unsent, c.only[0], pieces = nil, *gathered, c.only[:]
	}
	switch {
	case c.fd != nil:
		pieces, err = c.fd.write(pieces, wait)
	case wait:
		_, err = c.Conn.Write(pieces[0])
		pieces = nil
	}
	if err == nil {
		c.keep(pieces...)
	}
	c.only[0] = nil
	return c.unsent == nil, err
}

// keep appends pieces to what is unsent.
func (c *Conn) keep(pieces ...[]byte) {
	size := sizeOf(pieces)
	switch old := c.unsent; {
	case size == 0:
		return
	case old == nil:
		c.unsent = c.pool.Get(size)
		*c.unsent = (*c.unsent)[:0]
	case len(*old)+size > cap(*old):
		c.unsent = c.pool.Get(len(*old) + size)
		*c.unsent = append((*c.unsent)[:0], *old...)
		c.pool.Put(old)
	}
	for _, piece := range pieces {
		*c.unsent = append(*c.unsent, piece...)
	}
}

// CloseWrite ends the stream that the other end reads, if the connection can.
func (c *Conn) CloseWrite() error {
	if half, can := innermost(c.Conn).(interface{ CloseWrite() error }); can {
		return half.CloseWrite()
	}
	return errors.ErrUnsupported
}

func sizeOf(pieces [][]byte) (size int) {
	for _, piece := range pieces {
		size += len(piece)
	}
	return size
}
