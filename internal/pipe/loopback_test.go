package pipe

import (
	"bytes"
	"context"
	"crypto/tls"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/socket"
	"github.com/hearthcache/hearth/internal/testing/testcert"
	"github.com/hearthcache/hearth/internal/wire"
)

// loopback is a server and a client on real sockets, which the simulation has none of.
type loopback struct {
	netenv.Network
	server, client *Endpoint
	// clientTLS and serverTLS are nil for plain connections.
	clientTLS, serverTLS *tls.Config
	dials                atomic.Int64
}

func (l *loopback) Dial(ctx context.Context, addr string) (net.Conn, error) {
	l.dials.Add(1)
	return l.Network.Dial(ctx, addr)
}

// onLoopback runs test with and without TLS.
func onLoopback(t *testing.T, test func(t *testing.T, l *loopback)) {
	for _, secure := range []bool{false, true} {
		t.Run(fmt.Sprint("tls=", secure), func(t *testing.T) {
			l := &loopback{Network: netenv.From(t.Context()).Network}
			l.server, l.client = NewEndpoint(l, wire.NewClock(0), 0), NewEndpoint(l, wire.NewClock(0), 0)
			l.server.Poller = socket.NewPoller()
			if secure {
				authority := testcert.New(t)
				certificate, err := tls.LoadX509KeyPair(authority.CertFile, authority.KeyFile)
				if err != nil {
					t.Fatal(err)
				}
				l.clientTLS, l.serverTLS = authority.Client(), &tls.Config{Certificates: []tls.Certificate{certificate}}
			}
			test(t, l)
		})
	}
}

func (l *loopback) open(t *testing.T) (client, server *end) {
	listener, err := l.Listen(t.Context(), "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	opened, accepted := make(chan *end), make(chan *end)
	running := l.server.serve(listener, l.serverTLS, serveInto(accepted))
	var dialer sync.WaitGroup
	dialer.Go(func() {
		_ = l.client.Dial(t.Context(), Target{Addr: listener.Addr().String(), Method: testMethod, TLS: l.clientTLS}, serveInto(opened))
	})
	t.Cleanup(func() {
		running.Stop()
		l.server.Wait()
		dialer.Wait()
		for form, n := range l.server.Open() {
			if n != 0 || l.client.Open()[form] != 0 {
				t.Errorf("pipes are still counted: %v and %v", l.server.Open(), l.client.Open())
			}
		}
	})
	return <-opened, <-accepted
}

func TestEndsTakeTheBestFormThatBothHaveWithOneDial(t *testing.T) {
	for _, c := range []struct {
		oldClient, oldServer bool
		want                 Form
	}{{false, false, Direct}, {true, false, GRPC}, {false, true, GRPC}} {
		onLoopback(t, func(t *testing.T, l *loopback) {
			l.client.GRPCOnly, l.server.GRPCOnly = c.oldClient, c.oldServer
			client, server := l.open(t)
			client.send([]byte("there"))
			server.send([]byte("back"))
			if string(<-server.got) != "there" || string(<-client.got) != "back" || l.dials.Load() != 1 ||
				client.Form() != c.want || l.server.Open()[c.want.String()] != 1 {
				t.Errorf("%+v: %v after %d dials, and the server has %v", c, client.Form(), l.dials.Load(), l.server.Open())
			}
		})
	}
}

// Were a Push to wait, this test would hang, since nobody reads until all are done.
func TestPushNeverWaitsForAFullSocketAndLosesNothing(t *testing.T) {
	filler := noise(maxPart + fullFrame)
	onLoopback(t, func(t *testing.T, l *loopback) {
		client, server := l.open(t)
		for _, ends := range [][2]*end{{client, server}, {server, client}} {
			from, to, random := ends[0], ends[1], rand.New(rand.NewPCG(1, 2))
			var sizes []int
			for from.Backlog() < 4*window {
				size := random.IntN(fullFrame)
				if from.Backlog() > 0 {
					size = random.IntN(len(filler))
				}
				value := append(binary.BigEndian.AppendUint32(nil, uint32(len(sizes))), filler[:size]...)
				sizes = append(sizes, size)
				from.Begin().Response(&wire.Response{Value: value, Shared: size%2 == 0}, 1)
				from.Hold()
				from.Push()
			}
			for i, size := range sizes {
				if got := <-to.got; int(binary.BigEndian.Uint32(got)) != i || !bytes.Equal(got[4:], filler[:size]) {
					t.Fatalf("message %d came as number %d, or damaged", binary.BigEndian.Uint32(got), i)
				}
			}
		}
	})
}

func TestTheRestOfAPushedFrameLeavesThoughNothingFollowsIt(t *testing.T) {
	value := noise(fullFrame / 2)
	onLoopback(t, func(t *testing.T, l *loopback) {
		client, server := l.open(t)
		pushed := 0
		for stuck := false; !stuck; pushed++ {
			client.Begin().Response(&wire.Response{Value: value}, 1)
			client.Hold()
			client.Push()
			stuck = !client.stream.flushed() || client.Backlog() > window
		}
		for range pushed {
			if !bytes.Equal(<-server.got, value) {
				t.Fatal("a value was damaged")
			}
		}
	})
}

func TestClientHearsWhyItsPipeEndedThoughItIsStillSending(t *testing.T) {
	onLoopback(t, func(t *testing.T, l *loopback) {
		client, server := l.open(t)
		client.clog()
		server.Close(status.Error(codes.ResourceExhausted, "enough"))
		if end := status.Convert(<-client.ended); end.Code() != codes.ResourceExhausted || end.Message() != "enough" {
			t.Errorf("the client was told %v", end)
		}
	})
}
