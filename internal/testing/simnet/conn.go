package simnet

import (
	"bytes"
	"io"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"
)

// conn is one end of a connection. The Net's mutex guards it.
type conn struct {
	process       *process
	local, remote *net.TCPAddr
	in, out       *stream

	closed bool
	// writing keeps concurrent Writes from interleaving.
	writing                     bool
	readDeadline, writeDeadline time.Time
}

// connect returns the two ends of a new connection.
func connect(client, server *process, from, to netip.AddrPort) (dialled, accepted *conn) {
	up, down := newStream(client.host.routeTo(server.host)), newStream(server.host.routeTo(client.host))
	up.reverse, down.reverse = down, up
	near, far := net.TCPAddrFromAddrPort(from), net.TCPAddrFromAddrPort(to)
	dialled = &conn{process: client, local: near, remote: far, in: down, out: up}
	accepted = &conn{process: server, local: far, remote: near, in: up, out: down}
	client.sockets[dialled], server.sockets[accepted] = struct{}{}, struct{}{}
	return dialled, accepted
}

// ready waits out a freeze, and fails if the call should not go on.
func (p *process) ready(closed *bool, deadline *time.Time) error {
	if err := p.run(closed); err != nil {
		return err
	}
	if passed(*deadline) {
		return os.ErrDeadlineExceeded
	}
	return nil
}

func (c *conn) Read(b []byte) (int, error) {
	c.process.net.mu.Lock()
	defer c.process.net.mu.Unlock()
	for {
		if err := c.process.ready(&c.closed, &c.readDeadline); err != nil || len(b) == 0 {
			return 0, opError("read", "tcp", c.remote, err)
		}
		if passed(c.in.nextArrival()) {
			switch c.in.segments[0].kind {
			case dataSegment:
				return c.in.take(b), nil
			case endSegment:
				return 0, io.EOF
			case resetSegment:
				return 0, opError("read", "tcp", c.remote, os.NewSyscallError("read", syscall.ECONNRESET))
			}
		}
		c.in.reader.waitUntil(c.in.nextArrival(), c.readDeadline)
	}
}

func (c *conn) Write(b []byte) (int, error) {
	network := c.process.net
	network.mu.Lock()
	defer network.mu.Unlock()
	if err := c.awaitWrite(func() bool { return !c.writing }); err != nil {
		return 0, err
	}
	c.writing = true
	defer c.out.writer.Broadcast()
	defer func() { c.writing = false }()
	network.stats.Writes++
	for n := 0; n < len(b); {
		if err := c.awaitWrite(func() bool { return c.out.bytes < streamBuffer }); err != nil {
			return n, err
		}
		size := min(len(b)-n, streamBuffer-c.out.bytes)
		c.out.push(segment{data: bytes.Clone(b[n : n+size])})
		network.stats.Bytes += size
		n += size
	}
	return len(b), nil
}

func (c *conn) awaitWrite(possible func() bool) error {
	for {
		err := c.process.ready(&c.closed, &c.writeDeadline)
		if err == nil && passed(c.in.resetAt) {
			err = os.NewSyscallError("write", syscall.ECONNRESET)
		}
		if err != nil || possible() {
			return opError("write", "tcp", c.remote, err)
		}
		c.out.writer.waitUntil(c.writeDeadline, c.in.resetAt)
	}
}

func (c *conn) Close() error {
	p := c.process
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	if c.closed {
		return opError("close", "tcp", c.remote, net.ErrClosed)
	}
	c.close()
	return nil
}

func (c *conn) close() {
	p := c.process
	p.markClosed(&c.closed, &c.in.reader, &c.out.writer)
	if p.frozen {
		p.hangUps = append(p.hangUps, c)
	} else {
		c.hangUp()
	}
}

// hangUp tells the other end of a Close, unless a crash has come first.
func (c *conn) hangUp() {
	if !c.process.dead {
		c.out.push(segment{kind: endSegment})
		c.abandon()
	}
}

func (c *conn) abort() {
	c.process.markClosed(&c.closed, &c.in.reader, &c.out.writer)
	c.out.dropUnsent()
	if !c.process.host.off {
		c.out.reset()
	}
	c.abandon()
}

func (c *conn) abandon() {
	delete(c.process.sockets, c)
	c.in.abandoned = true
	c.in.refuse()
}

func (c *conn) LocalAddr() net.Addr  { return c.local }
func (c *conn) RemoteAddr() net.Addr { return c.remote }

func (c *conn) SetDeadline(t time.Time) error {
	_ = c.SetReadDeadline(t) // Both fail only if it is closed.
	return c.SetWriteDeadline(t)
}

func (c *conn) SetReadDeadline(t time.Time) error {
	return c.process.setDeadline(&c.closed, &c.readDeadline, t, &c.in.reader)
}

func (c *conn) SetWriteDeadline(t time.Time) error {
	return c.process.setDeadline(&c.closed, &c.writeDeadline, t, &c.out.writer)
}

func (p *process) setDeadline(closed *bool, deadline *time.Time, t time.Time, w *waiter) error {
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	if *closed {
		return net.ErrClosed
	}
	*deadline = t
	w.Broadcast()
	return nil
}
