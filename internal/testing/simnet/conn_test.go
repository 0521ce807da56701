package simnet

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/nettest"
)

// pair is a client on host a connected to a server on host b.
type pair struct {
	*Net
	t              *testing.T
	a, b           *Host
	listener       net.Listener
	client, server net.Conn
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newPair(t *testing.T) *pair {
	n := New(1)
	p := &pair{Net: n, t: t, a: n.NewHost(), b: n.NewHost()}
	p.listener = must(p.b.Env().Network.Listen(t.Context(), ":80"))
	p.client = must(p.dial())
	p.server = must(p.listener.Accept())
	return p
}

func withPair(t *testing.T, test func(*pair)) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t)
		defer p.Close()
		test(p)
	})
}

func (p *pair) dial() (net.Conn, error) {
	ctx, cancel := context.WithTimeout(p.t.Context(), time.Minute)
	defer cancel()
	return p.a.Env().Network.Dial(ctx, p.b.Addr(80))
}

func (p *pair) wantDial(want error) {
	p.t.Helper()
	if _, err := p.dial(); !errors.Is(err, want) {
		p.t.Fatalf("dial: %v, want %v", err, want)
	}
}

// wantRead reads until an error, for at most a minute.
func (p *pair) wantRead(c net.Conn, want string, wantErr error) {
	p.t.Helper()
	_ = c.SetReadDeadline(time.Now().Add(time.Minute))
	if got, err := io.ReadAll(c); string(got) != want || !errors.Is(err, wantErr) {
		p.t.Fatalf("read %q and %v, want %q and %v", got, err, want, wantErr)
	}
}

func write(c net.Conn, s string) { must(io.WriteString(c, s)) }

func TestConnKeepsTheContractOfNetConn(t *testing.T) {
	nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
		p := newPair(t)
		p.SetDefaultLink(Link{})
		return p.client, p.server, func() { p.a.Crash(); p.b.Crash() }, nil
	})
}

func TestBytesArriveInOrderThroughLossAndJitter(t *testing.T) {
	withPair(t, func(p *pair) {
		p.SetDefaultLink(Link{Delay: time.Millisecond, Jitter: 50 * time.Millisecond, Loss: 0.2})
		sent := make([]byte, 4*streamBuffer)
		must(rand.NewChaCha8([32]byte{}).Read(sent))
		go func() {
			must(io.CopyBuffer(p.client, struct{ io.Reader }{bytes.NewReader(sent)}, make([]byte, 5000)))
			_ = p.client.Close()
		}()
		began := time.Now()
		if !bytes.Equal(must(io.ReadAll(p.server)), sent) {
			p.t.Fatal("the bytes differ")
		}
		if took := time.Since(began); took < 4*retransmitTimeout {
			p.t.Fatalf("took %v, as if nothing was lost", took)
		}
		if stats := p.Stats(); stats.Bytes != len(sent) || stats.Writes != len(sent)/5000+1 || stats.Dials != 1 {
			p.t.Fatalf("%+v", stats)
		}
	})
}

func TestEachDirectionHasItsOwnDelay(t *testing.T) {
	withPair(t, func(p *pair) {
		p.SetLink(p.a, p.b, Link{Delay: time.Second})
		p.SetLink(p.b, p.a, Link{Delay: 3 * time.Second})
		began := time.Now()
		write(p.client, "x")
		write(p.server, "y")
		for i, c := range []net.Conn{p.server, p.client} {
			must(c.Read(make([]byte, 1)))
			if took, want := time.Since(began), time.Duration(1+2*i)*time.Second; took != want {
				p.t.Fatalf("took %v, want %v", took, want)
			}
		}
	})
}

func TestWritesQueueOnAThinLink(t *testing.T) {
	withPair(t, func(p *pair) {
		p.SetDefaultLink(Link{Delay: time.Second, Rate: 2})
		began := time.Now()
		write(p.client, "abcd")
		write(p.client, "efgh")
		for _, want := range []time.Duration{3 * time.Second, 5 * time.Second} {
			must(io.ReadFull(p.server, make([]byte, 4)))
			if took := time.Since(began); took != want {
				p.t.Fatalf("took %v, want %v", took, want)
			}
		}
	})
}

func TestWriterBlocksWhenNobodyReads(t *testing.T) {
	withPair(t, func(p *pair) {
		_ = p.client.SetWriteDeadline(time.Now().Add(time.Hour))
		if n, err := p.client.Write(make([]byte, 2*streamBuffer)); n != streamBuffer || !errors.Is(err, os.ErrDeadlineExceeded) {
			p.t.Fatalf("wrote %d bytes: %v", n, err)
		}
	})
}

func TestWritingToAClosedEndIsReset(t *testing.T) {
	withPair(t, func(p *pair) {
		write(p.server, "bye")
		_ = p.server.Close()
		write(p.client, "x")
		p.wantRead(p.client, "bye", nil)
		time.Sleep(time.Second)
		if _, err := p.client.Write([]byte("y")); !errors.Is(err, syscall.ECONNRESET) {
			p.t.Fatal(err)
		}
	})
}

func TestPortsAreBoundAndFreed(t *testing.T) {
	withPair(t, func(p *pair) {
		for addr, want := range map[string]error{":80": syscall.EADDRINUSE, p.a.Addr(81): syscall.EADDRNOTAVAIL} {
			if _, err := p.b.Env().Network.Listen(p.t.Context(), addr); !errors.Is(err, want) {
				p.t.Fatalf("listening on %s: %v", addr, err)
			}
		}
		unaccepted := must(p.dial())
		_ = p.listener.Close()
		p.wantRead(unaccepted, "", syscall.ECONNRESET)
		p.wantDial(syscall.ECONNREFUSED)

		must(p.b.Env().Network.Listen(p.t.Context(), "127.0.0.1:80"))
		p.wantDial(syscall.ECONNREFUSED)
		must(p.b.Env().Network.Dial(p.t.Context(), "localhost:80"))
	})
}

func TestNamesResolveToWhatWasLastSet(t *testing.T) {
	withPair(t, func(p *pair) {
		network := p.a.Env().Network
		p.SetDNS("web", p.a, p.b)
		if c := must(network.Dial(p.t.Context(), "web:80")); c.RemoteAddr().String() != p.b.Addr(80) {
			p.t.Fatalf("reached %v", c.RemoteAddr())
		}
		p.SetDNS("web")
		_, err := network.LookupHost(p.t.Context(), "web")
		if dns, ok := errors.AsType[*net.DNSError](err); !ok || !dns.IsNotFound {
			p.t.Fatal(err)
		}
	})
}
