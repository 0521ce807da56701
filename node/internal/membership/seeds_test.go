package membership

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/wake"
)

func TestSeedWithBothKindsOfAddressIsNoCauseForAlarm(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, nodes := s.form(1)
		s.hook(hooked{lookup: func(context.Context, string) ([]string, error) { return []string{"2001:db8::1", hosts[0].IP()}, nil }})
		host := s.NewHost()
		agree(t, spreadTime, nodes[0], s.start(host, nameOf(1), seeds("both")))
		time.Sleep(time.Minute)
		s.wantNoLog(host)
	})
}

// A resolver waits five seconds for a dead name server before it asks the next.
func TestSeedIsFoundThroughASlowResolver(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, nodes := s.form(1)
		s.hook(hooked{lookup: func(ctx context.Context, _ string) ([]string, error) {
			if !wake.After(ctx, 5*time.Second) {
				return nil, ctx.Err()
			}
			return []string{hosts[0].IP()}, nil
		}})
		agree(t, 10*time.Second, nodes[0], s.start(s.NewHost(), nameOf(1), seeds("slow")))
	})
}

func TestNodeOnLoopbackStaysOutOfAnotherHostsCluster(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, nodes := s.form(1)
		if slices.Contains(interfaceIPs(), ips(hosts[0].IP())[0]) {
			t.Skip("this machine has the simulated seed's address")
		}
		host := s.NewHost()
		wantSteady(t, nodes, func() {
			s.start(host, nameOf(1), seeds(hosts[0].IP()), func(c *Config) { c.Advertise = "127.0.0.1" })
			time.Sleep(time.Minute)
		})
		s.wantLog(host, 1, "loopback", "--gossip")
	})
}
