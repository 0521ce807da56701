package membership

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/simnet"
)

const healTime = 4 * time.Second

func TestSplitsOfAnyLengthMerge(t *testing.T) {
	for _, c := range []struct {
		size, side int
		length     time.Duration
	}{
		{2, 1, 10 * time.Minute}, {5, 2, 10 * time.Minute}, {5, 1, 3500 * time.Millisecond},
		{5, 1, 10 * time.Second}, {30, 15, time.Minute},
	} {
		t.Run(fmt.Sprintf("%d of %d for %v", c.side, c.size, c.length), func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				hosts, nodes := s.form(c.size)
				s.Split(hosts[:c.side], hosts[c.side:])
				time.Sleep(c.length)
				if c.length >= time.Minute {
					agree(t, 0, nodes[:c.side]...)
					agree(t, 0, nodes[c.side:]...)
				}
				s.HealAll()
				// Old suspicions may still ripen, so it is the last change that counts.
				var settled time.Duration
				for began := time.Now(); time.Since(began) < 3*healTime; time.Sleep(10 * time.Millisecond) {
					if agree(t, healTime, nodes...) > 0 {
						settled = time.Since(began)
					}
				}
				if t.Logf("merged in %v", settled); settled > 2*healTime {
					t.Fail()
				}
			})
		})
	}
}

func TestHealingASplitEvictsNobodyFromItsOwnSide(t *testing.T) {
	for length := 2 * time.Second; length < 8*time.Second; length += 300 * time.Millisecond {
		simulate(t, func(t *testing.T, s *sim) {
			hosts, nodes := s.form(6)
			s.Split(hosts[:2], hosts[2:])
			time.Sleep(length)
			s.HealAll()
			for began := time.Now(); time.Since(began) < healTime; time.Sleep(10 * time.Millisecond) {
				for i, g := range nodes {
					for j, other := range nodes {
						if (i < 2) == (j < 2) && !slices.Contains(g.Members(), other.Self()) {
							t.Fatalf("after a split of %v, %s dropped %s", length, nameOf(i), nameOf(j))
						}
					}
				}
			}
			agree(t, 0, nodes...)
		})
	}
}

func TestSidesMergeThoughTheSeedIsGone(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, nodes := s.form(5)
		hosts[0].PowerOff()
		s.Split(hosts[1:3], hosts[3:])
		time.Sleep(2 * freshLoss)
		s.HealAll()
		agree(t, healTime, nodes[1:]...)
	})
}

func TestNodeComesBackFromAFreezeOrAOneWayCut(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, nodes := s.form(4)
		hosts[3].Freeze()
		agree(t, dropTime, nodes[:3]...)
		time.Sleep(time.Minute)
		hosts[3].Thaw()
		agree(t, healTime, nodes...)

		for _, h := range hosts {
			s.Cut(h, hosts[3])
		}
		time.Sleep(time.Minute)
		s.HealAll()
		agree(t, healTime, nodes...)
	})
}

func TestNodesBehindANameThatIsEmptyAtFirstFormOneCluster(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, nodes := make([]*simnet.Host, 12), make([]*Gossip, 12)
		var starting sync.WaitGroup
		for i := range hosts {
			hosts[i] = s.NewHost()
			starting.Go(func() { nodes[i] = must(s.try(hosts[i], nameOf(i), seeds("hearth"))) })
		}
		starting.Wait()
		time.Sleep(time.Minute)
		s.SetDNS("hearth", hosts...)
		agree(t, formTime, nodes...)
		s.wantLog(hosts[0], 1, "seed=hearth", "no such host")

		// The name is still followed once the cluster has formed.
		late := s.NewHost()
		nodes = append(nodes, s.start(late, nameOf(12))) //nolint:makezero // The first twelve are filled in.
		s.SetDNS("hearth", late)
		agree(t, formTime, nodes...)
	})
}

func TestFirstNodeRestartedWithNoSeedsIsFoundInTime(t *testing.T) {
	for how, stop := range map[string]func(*simnet.Host, *Gossip){
		"crash":     func(h *simnet.Host, _ *Gossip) { h.Crash() },
		"power cut": func(h *simnet.Host, _ *Gossip) { h.PowerOff() },
		"leave":     func(_ *simnet.Host, g *Gossip) { g.Leave(context.Background()) },
	} {
		for _, down := range []time.Duration{0, time.Second, 3500 * time.Millisecond, time.Minute, 2 * freshLoss} {
			t.Run(fmt.Sprint(how, " ", down), func(t *testing.T) {
				simulate(t, func(t *testing.T, s *sim) {
					hosts, nodes := s.form(4)
					// To the others, the second node is not even a seed. So they
					// look for it only if they lost it, and not if it left.
					restarts := 2
					if how == "leave" {
						restarts = 1
					}
					for i := range restarts {
						stop(hosts[i], nodes[i])
						nodes[i].Close()
						time.Sleep(down)
						nodes[i] = s.start(hosts[i], nameOf(i))
						time.Sleep(500 * time.Millisecond)
						if len(nodes[i].Members()) < 2 {
							t.Fatalf("%s has not been found", nameOf(i))
						}
						agree(t, healTime, nodes...)
					}
				})
			})
		}
	}
}

func TestLostAddressesAreBounded(t *testing.T) {
	v := newView(meta{Member: Member{Name: "self", GossipAddr: "10.0.0.1:1"}})
	for i := range 2 * maxLost {
		v.put("id", Member{GossipAddr: fmt.Sprint("10.0.0.2:", i)}, nil)
		v.remove("id")
	}
	if lost := v.losses(); len(lost) != maxLost || lost[0].addr != fmt.Sprint("10.0.0.2:", maxLost) {
		t.Fatalf("%d addresses, from %v", len(lost), lost[0])
	}
}
