package simnet

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"
)

const (
	// packetBuffer is the most datagrams that wait to be read. More are lost.
	packetBuffer = 512
	maxDatagram  = 65507
)

// packetConn sends and receives datagrams. The Net's mutex guards it.
type packetConn struct {
	process *process
	binding
	closed                      bool
	queue                       []datagram // in order of arrival
	reader                      waiter
	readDeadline, writeDeadline time.Time
}

type datagram struct {
	from    netip.AddrPort
	data    []byte
	arrival time.Time
}

func (p *process) ListenPacket(_ context.Context, addr string) (net.PacketConn, error) {
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	b, err := bind(p, addr, p.ports)
	if err != nil {
		return nil, opError("listen", "udp", nil, err)
	}
	c := &packetConn{process: p, binding: b}
	c.reader.L = &p.net.mu
	p.ports[b.addr.Port()], p.sockets[c] = c, struct{}{}
	return c, nil
}

func (c *packetConn) ReadFrom(b []byte) (int, net.Addr, error) {
	c.process.net.mu.Lock()
	defer c.process.net.mu.Unlock()
	for {
		if err := c.process.ready(&c.closed, &c.readDeadline); err != nil {
			return 0, nil, opError("read", "udp", c.LocalAddr(), err)
		}
		var next datagram
		if len(c.queue) > 0 {
			next = c.queue[0]
		}
		if passed(next.arrival) {
			c.queue = slices.Delete(c.queue, 0, 1)
			return copy(b, next.data), net.UDPAddrFromAddrPort(next.from), nil
		}
		c.reader.waitUntil(next.arrival, c.readDeadline)
	}
}

func (c *packetConn) WriteTo(b []byte, addr net.Addr) (int, error) {
	p := c.process
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	if err := p.ready(&c.closed, &c.writeDeadline); err != nil {
		return 0, opError("write", "udp", addr, err)
	}
	udp, ok := addr.(*net.UDPAddr)
	if !ok {
		return 0, opError("write", "udp", addr, syscall.EINVAL)
	}
	if len(b) > maxDatagram {
		return 0, opError("write", "udp", addr, os.NewSyscallError("sendto", syscall.EMSGSIZE))
	}
	p.net.stats.Datagrams++
	p.net.stats.Bytes += len(b)
	c.send(b, udp.AddrPort().Addr().Unmap(), udp.AddrPort().Port())
	return len(b), nil
}

func (c *packetConn) send(b []byte, ip netip.Addr, port uint16) {
	host := c.process.host
	target := host.find(ip)
	if target == nil {
		return
	}
	r, to := host.routeTo(target), target.process.ports[port]
	if !r.open() || to == nil || !to.receives(ip) || len(to.queue) >= packetBuffer || r.loses() {
		return
	}
	d := datagram{netip.AddrPortFrom(host.sourceFor(ip), c.addr.Port()), bytes.Clone(b), time.Now().Add(r.delay())}
	i := len(to.queue)
	for i > 0 && to.queue[i-1].arrival.After(d.arrival) {
		i--
	}
	to.queue = slices.Insert(to.queue, i, d)
	to.reader.wakeAt(d.arrival)
}

func (c *packetConn) Close() error {
	c.process.net.mu.Lock()
	defer c.process.net.mu.Unlock()
	if c.closed {
		return opError("close", "udp", c.LocalAddr(), net.ErrClosed)
	}
	c.abort()
	return nil
}

func (c *packetConn) abort() {
	c.process.markClosed(&c.closed, &c.reader)
	delete(c.process.ports, c.addr.Port())
	delete(c.process.sockets, c)
}

func (c *packetConn) LocalAddr() net.Addr { return net.UDPAddrFromAddrPort(c.addr) }

func (c *packetConn) SetDeadline(t time.Time) error {
	_ = c.SetReadDeadline(t) // Both fail only if it is closed.
	return c.SetWriteDeadline(t)
}

func (c *packetConn) SetReadDeadline(t time.Time) error {
	return c.process.setDeadline(&c.closed, &c.readDeadline, t, &c.reader)
}

func (c *packetConn) SetWriteDeadline(t time.Time) error {
	return c.process.setDeadline(&c.closed, &c.writeDeadline, t, &c.reader)
}
