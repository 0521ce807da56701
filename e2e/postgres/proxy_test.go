//go:build unix

package postgres

import (
	"bytes"
	"net"
	"sync"
	"sync/atomic"
	"testing"
)

// proxy is the network between nodes and their database.
type proxy struct {
	addr string
	// refusing keeps new listening connections out.
	refusing atomic.Bool

	mu    sync.Mutex
	links map[*link]bool
}

type link struct {
	node, database net.Conn
	listens        bool
	silent         atomic.Bool
}

func startProxy(t *testing.T, to string) *proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	p := &proxy{addr: listener.Addr().String(), links: map[*link]bool{}}
	var workers sync.WaitGroup
	workers.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			workers.Go(func() { p.serve(conn, to) })
		}
	})
	// The nodes are gone by now, and have closed their ends.
	t.Cleanup(func() {
		_ = listener.Close()
		workers.Wait()
	})
	return p
}

func (p *proxy) serve(conn net.Conn, to string) {
	defer conn.Close()
	startup := make([]byte, 4096)
	n, _ := conn.Read(startup)
	l := &link{node: conn, listens: bytes.Contains(startup[:n], []byte("hearth listener"))}
	var err error
	if l.listens && p.refusing.Load() {
		return
	}
	if l.database, err = net.Dial("tcp", to); err != nil {
		return
	}
	_, _ = l.database.Write(startup[:n])
	p.mu.Lock()
	p.links[l] = true
	p.mu.Unlock()

	var back sync.WaitGroup
	back.Go(func() {
		if l.pass(l.database, l.node); !l.silent.Load() {
			_ = l.node.Close()
		}
	})
	l.pass(l.node, l.database)
	_ = l.database.Close()
	back.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.links, l)
}

func (l *link) pass(from, to net.Conn) {
	buffer := make([]byte, 32<<10)
	for n, err := from.Read(buffer); err == nil; n, err = from.Read(buffer) {
		if !l.silent.Load() {
			_, _ = to.Write(buffer[:n]) // The other direction sees the end too.
		}
	}
}

func (p *proxy) each(do func(*link)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for l := range p.links {
		do(l)
	}
}

// silence has the open connections, or only those that listen, carry nothing more. They stay open.
func (p *proxy) silence(all bool) {
	p.each(func(l *link) {
		if all || l.listens {
			l.silent.Store(true)
		}
	})
}

func (p *proxy) cutListeners() {
	p.each(func(l *link) {
		if l.listens {
			_ = l.node.Close()
		}
	})
}
