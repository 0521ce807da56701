package simnet

import (
	"context"
	"net"
)

// backlog is the most connections that wait for Accept. More dials go unanswered.
const backlog = 4096

// listener accepts connections. The Net's mutex guards it.
type listener struct {
	process *process
	binding
	closed   bool
	pending  []*conn
	acceptor waiter
}

func (p *process) Listen(_ context.Context, addr string) (net.Listener, error) {
	p.net.mu.Lock()
	defer p.net.mu.Unlock()
	b, err := bind(p, addr, p.listeners)
	if err != nil {
		return nil, opError("listen", "tcp", nil, err)
	}
	l := &listener{process: p, binding: b}
	l.acceptor.L = &p.net.mu
	p.listeners[b.addr.Port()], p.sockets[l] = l, struct{}{}
	return l, nil
}

func (l *listener) Accept() (net.Conn, error) {
	l.process.net.mu.Lock()
	defer l.process.net.mu.Unlock()
	for {
		if err := l.process.run(&l.closed); err != nil {
			return nil, opError("accept", "tcp", l.Addr(), err)
		}
		if len(l.pending) > 0 {
			c := l.pending[0]
			l.pending = l.pending[1:]
			return c, nil
		}
		l.acceptor.Wait()
	}
}

func (l *listener) Close() error {
	l.process.net.mu.Lock()
	defer l.process.net.mu.Unlock()
	if l.closed {
		return opError("close", "tcp", l.Addr(), net.ErrClosed)
	}
	l.abort()
	return nil
}

func (l *listener) abort() {
	l.process.markClosed(&l.closed, &l.acceptor)
	delete(l.process.listeners, l.addr.Port())
	delete(l.process.sockets, l)
	for _, c := range l.pending {
		c.abort()
	}
	l.pending = nil
}

func (l *listener) Addr() net.Addr { return net.TCPAddrFromAddrPort(l.addr) }
