package membership

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/simnet"
)

// Each way makes the last of the nodes leave. Nobody has it as a seed.
func waysToLeave() map[string]func(*sim, []*simnet.Host, []*Gossip) {
	ctx := context.Background()
	return map[string]func(*sim, []*simnet.Host, []*Gossip){
		"all hear": func(_ *sim, _ []*simnet.Host, nodes []*Gossip) { nodes[3].Leave(ctx) },
		"one hears only from the others": func(s *sim, hosts []*simnet.Host, nodes []*Gossip) {
			s.Cut(hosts[3], hosts[1])
			nodes[3].Leave(ctx)
			time.Sleep(2 * beaconInterval)
		},
		"one is cut off meanwhile": func(s *sim, hosts []*simnet.Host, nodes []*Gossip) {
			s.Split(hosts[:1], hosts[1:])
			time.Sleep(dropTime)
			nodes[3].Leave(ctx)
			nodes[3].Close()
			s.HealAll()
			time.Sleep(healTime)
		},
		"heard only on a link": func(_ *sim, _ []*simnet.Host, nodes []*Gossip) {
			nodes[3].Close()
			for _, g := range nodes[:3] {
				g.MarkLeft(nodes[3].Self())
			}
		},
		"no leave notice arrives after a drain": func(_ *sim, _ []*simnet.Host, nodes []*Gossip) {
			nodes[3].SetDraining()
			time.Sleep(spreadTime)
			_ = nodes[3].list.Leave(leaveTimeout)
		},
		"the leave notice names no process": func(_ *sim, _ []*simnet.Host, nodes []*Gossip) {
			g := nodes[3]
			g.sendBeacon(g.view.successors(3), beacon{from: g.Self().GossipAddr, leaving: true})
			_ = g.list.Leave(leaveTimeout)
		},
	}
}

func TestNodeThatLeftIsForgottenHoweverThatWasHeard(t *testing.T) {
	for way, leave := range waysToLeave() {
		for _, vacant := range []time.Duration{0, 45 * time.Second} {
			t.Run(fmt.Sprint(way, " ", vacant), func(t *testing.T) {
				simulate(t, func(t *testing.T, s *sim) {
					hosts, nodes := s.form(4)
					time.Sleep(formTime)
					leave(s, hosts, nodes)
					nodes[3].Close()
					s.HealAll()
					time.Sleep(vacant)
					stranger := s.start(hosts[3], "stranger")
					time.Sleep(2 * muteFor)
					agree(t, 0, stranger)
					agree(t, 0, nodes[:3]...)
				})
			})
		}
	}
}

func TestNodeThatLeftReturnsAtItsAddressAndIsSoughtIfItThenCrashes(t *testing.T) {
	for way, leave := range waysToLeave() {
		t.Run(way, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				hosts, nodes := s.form(4)
				leave(s, hosts, nodes)
				nodes[3].Close()
				s.HealAll()
				nodes[3] = s.start(hosts[3], nameOf(3), seeds(hosts[0].IP()))
				agree(t, healTime, nodes...)
				wantSteady(t, nodes, func() { time.Sleep(time.Minute) })

				nodes[3].Close()
				time.Sleep(2 * muteFor)
				nodes[3] = s.start(hosts[3], nameOf(3))
				agree(t, healTime, nodes...)
			})
		})
	}
}

func TestSeedThatLeftIsStillSought(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, nodes := s.form(3)
		nodes[0].Close()
		for _, g := range nodes[1:] {
			g.MarkLeft(nodes[0].Self())
		}
		nodes[0] = s.start(hosts[0], nameOf(0))
		agree(t, spreadTime, nodes...)
	})
}

func TestDeparturesAreBoundedAndTheLatestArePassedOn(t *testing.T) {
	v := newView(meta{Member: Member{Name: "self", GossipAddr: "10.0.0.1:1"}})
	for i := range processID(2 * maxDepartures) {
		v.markLeft(i)
	}
	passed := unpackProcesses(v.beacon().left)
	if len(v.departures) != maxDepartures || len(passed) != relayedDepartures || passed[len(passed)-1] != 2*maxDepartures-1 {
		t.Errorf("%d are kept, and these are passed on: %v", len(v.departures), passed)
	}
}
