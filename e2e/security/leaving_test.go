package security

import (
	"context"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/netenv"
)

func TestAnotherClusterAtADrainedNodesAddressStaysApart(t *testing.T) {
	for _, vacant := range []time.Duration{0, 45 * time.Second} {
		t.Run(vacant.String(), func(t *testing.T) {
			simulate(t, func(_ *testing.T, s *site) {
				s.Grow(2)
				drained := s.launch("n3", s.Net.NewHost(), s.Members[0].Addrs().Gossip)
				s.must(s.waitReady(drained, time.Minute))
				s.Settle()
				s.Drain(drained)
				time.Sleep(vacant)

				stranger := s.launch("stranger", drained.Host)
				time.Sleep(time.Minute)
				s.expectMembers(stranger, "stranger")
				s.expectMembers(s.Members[0], "n1", "n2")
			})
		})
	}
}

// lossyNetwork drops every datagram that is sent while dropping is set.
type lossyNetwork struct {
	netenv.Network
	dropping *atomic.Bool
}

type lossySocket struct {
	net.PacketConn
	dropping *atomic.Bool
}

func (n lossyNetwork) ListenPacket(ctx context.Context, addr string) (net.PacketConn, error) {
	socket, err := n.Network.ListenPacket(ctx, addr)
	return lossySocket{socket, n.dropping}, err
}

func (s lossySocket) WriteTo(b []byte, to net.Addr) (int, error) {
	if s.dropping.Load() {
		return len(b), nil
	}
	return s.PacketConn.WriteTo(b, to)
}

func TestANodeWhoseLeaveIsHeardOnlyOnItsLinksIsForgotten(t *testing.T) {
	simulate(t, func(_ *testing.T, s *site) {
		s.Grow(2)
		host, dropping := s.Net.NewHost(), new(atomic.Bool)
		env := host.Env()
		env.Network = lossyNetwork{env.Network, dropping}
		drained := s.launchIn(env, "n3", host, s.Members[0].Addrs().Gossip)
		s.must(s.waitReady(drained, time.Minute))
		s.Settle()
		dropping.Store(true)
		s.Drain(drained)

		stranger := s.launch("stranger", host)
		time.Sleep(time.Minute)
		s.expectMembers(stranger, "stranger")
		s.expectMembers(s.Members[0], "n1", "n2")
	})
}
