package membership

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/simnet"
)

func TestRestartAtOnceIsANewBoot(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, nodes := s.form(4)
		for range 3 {
			hosts[2].Crash()
			nodes[2] = s.start(hosts[2], nameOf(2), seeds(hosts[0].IP()))
			agree(t, spreadTime, nodes...)
		}
		for _, stop := range []func(*simnet.Host){(*simnet.Host).Crash, (*simnet.Host).PowerOff} {
			stop(hosts[2])
			hosts[2] = s.NewHost()
			began := time.Now()
			nodes[2] = s.start(hosts[2], nameOf(2), seeds(hosts[0].IP()))
			t.Logf("at a new address, Start took %v", time.Since(began))
			agree(t, spreadTime, nodes...)
		}
	})
}

func wantNameTaken(t *testing.T, err error, by *Gossip) {
	t.Helper()
	if !errors.Is(err, ErrNameTaken) || !strings.Contains(err.Error(), by.Self().GossipAddr) {
		t.Fatalf("got %v, want ErrNameTaken naming %s", err, by.Self().GossipAddr)
	}
}

func TestSecondNodeWithANameIsRefusedAndTheFirstUnharmed(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		spare := s.NewHost() // Its lower address must not count.
		hosts, nodes := s.form(3)
		for _, seed := range hosts {
			refused := make(chan error, 1)
			go func() {
				_, err := s.try(spare, nameOf(1), seeds(seed.IP()))
				refused <- err
			}()
			for range 1000 {
				agree(t, 0, nodes...)
				time.Sleep(10 * time.Millisecond)
			}
			wantNameTaken(t, <-refused, nodes[1])
		}
		if len(nodes[1].Failed()) > 0 {
			t.Fatal(<-nodes[1].Failed())
		}
	})
}

func TestLaterNodeFailsWhenASplitHidTheFirst(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		spare := s.NewHost()
		hosts, nodes := s.form(3)
		s.Split(hosts[2:], []*simnet.Host{hosts[0], hosts[1], spare})
		later := s.start(spare, nameOf(2), seeds(hosts[0].IP()))
		agree(t, spreadTime, nodes[0], nodes[1], later)
		s.HealAll()
		wantNameTaken(t, <-later.Failed(), nodes[2])
		agree(t, dropTime, nodes...)
		if len(nodes[2].Failed()) > 0 {
			t.Fatal(<-nodes[2].Failed())
		}
	})
}

func TestOneOfTwoNodesStartedTogetherKeepsTheName(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, nodes := s.form(1)
		duplicates, errs := make([]*Gossip, 2), make([]error, 2)
		var starting sync.WaitGroup
		for i := range duplicates {
			starting.Go(func() { duplicates[i], errs[i] = s.try(s.NewHost(), "same", seeds(hosts[0].IP())) })
		}
		starting.Wait()
		time.Sleep(dropTime)
		for i, g := range duplicates {
			if g != nil && len(g.Failed()) > 0 {
				errs[i] = <-g.Failed()
			}
		}
		winner := slices.Index(errs, nil)
		if winner < 0 {
			t.Fatalf("both gave way: %v", errs)
		}
		wantNameTaken(t, errs[1-winner], duplicates[winner])
		agree(t, 0, nodes[0], duplicates[winner])
	})
}
