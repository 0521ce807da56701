package membership

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/hearthcache/hearth/internal/netenv"
)

// hooked is a network with some of its behaviour replaced.
type hooked struct {
	netenv.Network
	lookup func(ctx context.Context, host string) ([]string, error)
	conn   func(net.Conn) net.Conn
	socket func(net.PacketConn) net.PacketConn
}

func (s *sim) hook(h hooked) {
	s.wrap = func(network netenv.Network) netenv.Network {
		return hooked{network, h.lookup, h.conn, h.socket}
	}
}

func (h hooked) LookupHost(ctx context.Context, host string) ([]string, error) {
	return h.lookup(ctx, host)
}

func (h hooked) Dial(ctx context.Context, addr string) (net.Conn, error) {
	conn, err := h.Network.Dial(ctx, addr)
	if err == nil && h.conn != nil {
		conn = h.conn(conn)
	}
	return conn, err
}

func (h hooked) ListenPacket(ctx context.Context, addr string) (net.PacketConn, error) {
	socket, err := h.Network.ListenPacket(ctx, addr)
	if err == nil && h.socket != nil {
		socket = h.socket(socket)
	}
	return socket, err
}

func noNames(context.Context, string) ([]string, error) { return nil, errors.New("no such host") }

// encryptedType starts an encrypted message on a stream.
const encryptedType = 10

// garbledSocket and garbledConn clear the version byte of every ciphertext.
type (
	garbledSocket struct{ net.PacketConn }
	garbledConn   struct {
		net.Conn
		read int
	}
)

func (s garbledSocket) WriteTo(b []byte, to net.Addr) (int, error) {
	b[2+len(label("shop", true))] = 0
	return s.PacketConn.WriteTo(b, to)
}

func (c *garbledConn) Write(b []byte) (int, error) {
	if b[0] == encryptedType {
		b = slices.Concat(b[:5], []byte{0}, b[6:])
	}
	return c.Conn.Write(b)
}

func (c *garbledConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b[:1])
	if c.read += n; c.read == 6 {
		b[0] = 0
	}
	return n, err
}

func TestGarbledCipherVersionDoesNoHarm(t *testing.T) {
	for name, garbled := range map[string]hooked{
		"streams":   {conn: func(c net.Conn) net.Conn { return &garbledConn{Conn: c} }},
		"datagrams": {socket: func(c net.PacketConn) net.PacketConn { return garbledSocket{c} }},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				s.hook(garbled)
				hosts, nodes := s.form(1, keys(key(1)))
				nodes = append(nodes, s.start(s.NewHost(), nameOf(1), keys(key(1)), seeds(hosts[0].IP())))
				agree(t, spreadTime, nodes...)
				wantSteady(t, nodes, func() { time.Sleep(time.Minute) })
				s.wantNoLog(hosts...)
			})
		})
	}
}

func TestOversizedStreamIsCutOffBeforeItIsAuthenticated(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, nodes := s.form(1, keys(key(1)))
		conn, err := s.NewHost().Env().Network.Dial(t.Context(), nodes[0].Self().GossipAddr)
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = conn.Close() }()
		const size = 16 << 20
		_ = memberlist.AddLabelHeaderToStream(conn, label("shop", true))
		_, _ = conn.Write(binary.BigEndian.AppendUint32([]byte{encryptedType}, size))
		if n, err := conn.Write(bytes.Repeat([]byte{1}, size)); err == nil {
			t.Fatalf("the node took all %d bytes", n)
		}
		agree(t, spreadTime, nodes[0], s.start(s.NewHost(), nameOf(1), keys(key(1)), seeds(hosts[0].IP())))
	})
}

// brokenConn fails every write, and counts the connections left open.
type brokenConn struct {
	net.Conn
	open *atomic.Int64
}

func (brokenConn) Write([]byte) (int, error) { return 0, errors.New("connection reset") }

func (c brokenConn) Close() error {
	c.open.Add(-1)
	return c.Conn.Close()
}

func TestConnectionResetAtOnceIsClosed(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, _ := s.form(1)
		var open atomic.Int64
		s.hook(hooked{conn: func(c net.Conn) net.Conn {
			open.Add(1)
			return brokenConn{c, &open}
		}})
		s.start(s.NewHost(), "b", seeds(hosts[0].IP()))
		if n := open.Load(); n != 0 {
			t.Fatalf("%d connections are open", n)
		}
	})
}

type watchedSocket struct {
	net.PacketConn
	read *atomic.Bool
}

func (s watchedSocket) ReadFrom(b []byte) (int, net.Addr, error) {
	s.read.Store(true)
	return s.PacketConn.ReadFrom(b)
}

func TestNoGossipIsReadBeforeTheNodeKnowsItself(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		host := s.NewHost()
		var read atomic.Bool
		s.hook(hooked{
			socket: func(c net.PacketConn) net.PacketConn { return watchedSocket{c, &read} },
			lookup: func(context.Context, string) ([]string, error) {
				if synctest.Wait(); read.Load() {
					t.Error("the socket is read while the node still looks for its address")
				}
				return []string{host.IP()}, nil
			},
		})
		s.start(host, "a", func(c *Config) { c.Advertise = "a" })
	})
}
