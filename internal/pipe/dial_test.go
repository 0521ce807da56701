package pipe

import (
	"context"
	"errors"
	"net"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/wire"
)

// refusing is a network on which every dial fails, and names its address.
type refusing struct{ netenv.Network }

func (refusing) Dial(_ context.Context, addr string) (net.Conn, error) {
	return nil, &net.AddrError{Addr: addr}
}

func TestDialKeepsTheNetworksError(t *testing.T) {
	simulate(t, func(t *testing.T, b *bench) {
		err := b.client.Dial(t.Context(), Target{Addr: b.net.NewHost().Addr(1), Method: testMethod}, nil)
		if !errors.Is(err, syscall.ECONNREFUSED) {
			t.Fatalf("got %v", err)
		}
	})
}

func TestEveryFormOfAddressReachesTheNetworkAsItIs(t *testing.T) {
	e := NewEndpoint(refusing{}, wire.NewClock(0), 0)
	for _, addr := range []string{"node_1.example.:7400", ":7400", "[::1]:7400", "[fe80::1%eth0]:7400"} {
		err := e.Dial(t.Context(), Target{Addr: addr, Method: testMethod}, nil)
		if dialed, ok := errors.AsType[*net.AddrError](err); !ok || dialed.Addr != addr {
			t.Errorf("%s: %v", addr, err)
		}
	}
}

func TestDialReturnsSoonAfterCloseThoughTheSocketIsFull(t *testing.T) {
	simulate(t, func(t *testing.T, b *bench) {
		opened, returned := make(chan *end), make(chan error)
		go func() {
			returned <- b.client.Dial(t.Context(), Target{Addr: b.addr, Method: testMethod}, serveInto(opened))
		}()
		client, _ := <-opened, <-b.accepted
		synctest.Wait()
		b.net.SetDefaultLink(simnet.Link{Delay: time.Hour})
		client.clog()
		synctest.Wait()
		start := time.Now()
		client.Close(nil)
		if err := <-returned; time.Since(start) > time.Second {
			t.Errorf("it took %v, and gave %v", time.Since(start), err)
		}
	})
}
