package membership

import (
	"context"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/netenv"
)

// lossy is a network that drops the datagrams sent while dropping is set.
type lossy struct {
	netenv.Network
	dropping *atomic.Bool
}

type lossyPort struct {
	net.PacketConn
	dropping *atomic.Bool
}

func (l lossy) ListenPacket(ctx context.Context, addr string) (net.PacketConn, error) {
	port, err := l.Network.ListenPacket(ctx, addr)
	return lossyPort{port, l.dropping}, err
}

func (p lossyPort) WriteTo(b []byte, to net.Addr) (int, error) {
	if p.dropping.Load() {
		return len(b), nil
	}
	return p.PacketConn.WriteTo(b, to)
}

func TestOnlyLastingLossOfUDPIsLogged(t *testing.T) {
	simulate(t, func(_ *testing.T, s *sim) {
		var dropping atomic.Bool
		s.wrap = func(network netenv.Network) netenv.Network { return lossy{network, &dropping} }
		hosts, _ := s.form(2)
		for range 10 {
			dropping.Store(true)
			time.Sleep(2 * time.Second)
			dropping.Store(false)
			time.Sleep(lostProbesWithin)
		}
		s.wantNoLog(hosts...)
		dropping.Store(true)
		time.Sleep(time.Minute)
		s.wantLog(hosts[0], 1, "over TCP but not over UDP")
	})
}
