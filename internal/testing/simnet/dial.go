package simnet

import (
	"context"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"
)

// An unanswered dial is repeated and given up much as Linux does it.
const (
	redialInterval = time.Second
	dialAttempts   = 127
)

// dial is a call of Dial in progress. The Net's mutex guards it.
type dial struct {
	process *process
	ctx     context.Context
	waiter
}

func (p *process) Dial(ctx context.Context, addr string) (net.Conn, error) {
	d := &dial{process: p, ctx: ctx}
	d.L = &p.net.mu
	defer context.AfterFunc(ctx, d.fire)()

	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	addrs, err := p.resolve(addr)
	if err != nil {
		return nil, opError("dial", "tcp", nil, err)
	}
	p.net.stats.Dials++
	p.sockets[d] = struct{}{}
	defer delete(p.sockets, d)
	for _, to := range addrs {
		var c *conn
		if c, err = d.handshake(to); err == nil {
			return c, nil
		}
		err = opError("dial", "tcp", net.TCPAddrFromAddrPort(to), err)
	}
	return nil, err
}

func (d *dial) abort() { d.Broadcast() }

func (d *dial) handshake(to netip.AddrPort) (*conn, error) {
	from := d.process.host
	for range dialAttempts {
		if target := from.find(to.Addr()); target != nil && from.routeTo(target).open() {
			if err := d.sleep(from.routeTo(target).reliableDelay()); err != nil {
				return nil, err
			}
			l := target.process.listeners[to.Port()]
			if back := target.routeTo(from); back.open() && (l == nil || len(l.pending) < backlog) {
				return d.answer(l, to, back)
			}
		}
		if err := d.sleep(redialInterval); err != nil {
			return nil, err
		}
	}
	return nil, os.NewSyscallError("connect", syscall.ETIMEDOUT)
}

// answer brings back the target's reply to a dial that has reached it.
func (d *dial) answer(l *listener, to netip.AddrPort, back *route) (*conn, error) {
	if l == nil || !l.receives(to.Addr()) {
		if err := d.sleep(back.reliableDelay()); err != nil {
			return nil, err
		}
		return nil, os.NewSyscallError("connect", syscall.ECONNREFUSED)
	}
	from := d.process.host
	dialled, accepted := connect(d.process, l.process, netip.AddrPortFrom(from.sourceFor(to.Addr()), from.nextPort()), to)
	l.pending = append(l.pending, accepted)
	l.acceptor.Broadcast()
	if err := d.sleep(back.reliableDelay()); err != nil {
		dialled.close()
		return nil, err
	}
	return dialled, nil
}

// sleep lets go of the mutex for a time, and fails if the dial should end.
func (d *dial) sleep(duration time.Duration) error {
	for until := time.Now().Add(duration); ; d.waitUntil(until) {
		if err := d.process.run(new(bool)); err != nil {
			return err
		}
		if err := d.ctx.Err(); err != nil || passed(until) {
			return err
		}
	}
}
