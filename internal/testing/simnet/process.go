package simnet

import (
	"context"
	"net"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"sync"
	"syscall"
)

// process is one life of a host, and its netenv.Network. The Net's mutex guards it.
type process struct {
	host *Host
	net  *Net

	dead, frozen bool
	// thawed is where every call waits while the process is frozen.
	thawed sync.Cond
	// hangUps are the connections closed while frozen.
	hangUps []*conn

	sockets   map[socket]struct{}
	listeners map[uint16]*listener
	ports     map[uint16]*packetConn
}

// socket is what a process has open.
type socket interface {
	// abort closes it because the process has died.
	abort()
}

func newProcess(h *Host) *process {
	return &process{
		host: h, net: h.net, thawed: sync.Cond{L: &h.net.mu},
		sockets: map[socket]struct{}{}, listeners: map[uint16]*listener{}, ports: map[uint16]*packetConn{},
	}
}

func (p *process) kill() {
	p.dead = true
	for s := range p.sockets {
		s.abort()
	}
	p.thaw()
}

func (p *process) thaw() {
	for _, c := range p.hangUps {
		c.hangUp()
	}
	p.frozen, p.hangUps = false, nil
	p.thawed.Broadcast()
}

// run waits while the process is frozen. It fails if the process is dead, or if
// the socket is closed.
func (p *process) run(closed *bool) error {
	for p.frozen && !*closed {
		p.thawed.Wait()
	}
	if p.dead || *closed {
		return net.ErrClosed
	}
	return nil
}

// markClosed ends the calls on one socket, even in a frozen process.
func (p *process) markClosed(closed *bool, waiters ...*waiter) {
	*closed = true
	p.thawed.Broadcast()
	for _, w := range waiters {
		w.Broadcast()
	}
}

func (p *process) pause() {
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	_ = p.run(new(bool)) // A dead process's loops must be free to end.
}

func (p *process) LookupHost(_ context.Context, host string) ([]string, error) {
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	return p.lookup(host)
}

func (p *process) lookup(host string) ([]string, error) {
	if err := p.run(new(bool)); err != nil {
		return nil, err
	}
	if _, err := netip.ParseAddr(host); err == nil {
		return []string{host}, nil
	}
	switch ips := p.net.dns[host]; {
	case len(ips) > 0:
		return slices.Clone(ips), nil
	case host == "localhost":
		return []string{"127.0.0.1"}, nil
	}
	return nil, &net.DNSError{Err: "no such host", Name: host, IsNotFound: true}
}

// resolve returns at least one address for a host:port.
func (p *process) resolve(addr string) ([]netip.AddrPort, error) {
	host, digits, err := net.SplitHostPort(addr)
	if err != nil {
		return nil, err
	}
	port, err := strconv.ParseUint(digits, 10, 16)
	if err != nil {
		return nil, &net.AddrError{Err: "invalid port", Addr: addr}
	}
	if host == "" {
		host = net.IPv4zero.String()
	}
	ips, err := p.lookup(host)
	addrs := make([]netip.AddrPort, len(ips))
	for i, ip := range ips {
		addrs[i] = netip.AddrPortFrom(netip.MustParseAddr(ip).Unmap(), uint16(port))
	}
	return addrs, err
}

// binding is the local address of a listener or a packetConn.
type binding struct {
	addr     netip.AddrPort
	wildcard bool
}

func (b binding) receives(ip netip.Addr) bool {
	return b.wildcard || ip.IsUnspecified() || ip == b.addr.Addr()
}

// bind finds the binding that addr asks for, among the ports not in use.
func bind[S socket](p *process, addr string, inUse map[uint16]S) (binding, error) {
	addrs, err := p.resolve(addr)
	if err != nil {
		return binding{}, err
	}
	ip, port := addrs[0].Addr(), addrs[0].Port()
	if p.host.find(ip) != p.host {
		return binding{}, os.NewSyscallError("bind", syscall.EADDRNOTAVAIL)
	}
	if _, taken := inUse[port]; taken {
		return binding{}, os.NewSyscallError("bind", syscall.EADDRINUSE)
	}
	for taken := port == 0; taken; _, taken = inUse[port] {
		port = p.host.nextPort()
	}
	return binding{netip.AddrPortFrom(p.host.sourceFor(ip), port), ip.IsUnspecified()}, nil
}

// opError wraps an error as package net would, and passes nil through.
func opError(op, network string, addr net.Addr, err error) error {
	if err == nil {
		return nil
	}
	return &net.OpError{Op: op, Net: network, Addr: addr, Err: err}
}
