package membership

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/simnet"
)

// Limits in simulated time. They allow for memberlist's unseeded choices.
const (
	spreadTime = 1500 * time.Millisecond
	formTime   = 5 * time.Second
	dropTime   = 8 * time.Second
)

func TestChangesSpreadQuicklyAndDeathsInSeconds(t *testing.T) {
	for _, size := range []int{2, 3, 10, *members} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				hosts, nodes := s.form(size)
				time.Sleep(2 * time.Second)
				last := s.start(s.NewHost(), nameOf(size), seeds(hosts[0].IP()))
				all := append(slices.Clone(nodes), last)
				joined := agree(t, spreadTime, all...)
				last.SetDraining()
				drained := agree(t, spreadTime, all...)
				if !nodes[0].Members()[size].Draining {
					t.Fatal("the last node is not seen to drain")
				}
				last.Leave(t.Context())
				last.Close()
				left := agree(t, (graceRounds-1)*beaconInterval, nodes...)
				hosts[0].PowerOff()
				died := agree(t, dropTime+time.Duration(size)*50*time.Millisecond, nodes[1:]...)
				t.Logf("all knew of a join in %v, a drain in %v, a leave in %v, a death in %v", joined, drained, left, died)
			})
		})
	}
}

func TestChangedFiresOnceForManyChanges(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		_, nodes := s.form(3)
		<-nodes[0].Changed()
		time.Sleep(time.Minute)
		if len(nodes[0].Changed()) != 0 {
			t.Fatal("a steady cluster changed")
		}
		nodes[1].SetDraining()
		<-nodes[0].Changed()
		if !nodes[0].Members()[1].Draining {
			t.Fatal("the signal came before the change")
		}
	})
}

func TestWildcardListenersArePublishedAtTheAdvertisedIP(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		host, public := s.NewHost(), s.NewHost()
		s.SetDNS("public", public)
		g := s.start(host, "a", func(c *Config) { c.Advertise, c.AdminAddr = "public", "127.0.0.1:7401" })
		want := Member{"a", 1, public.Addr(7402), public.Addr(7403), public.Addr(7400), "127.0.0.1:7401", false, Traits{}}
		if g.Self() != want {
			t.Fatalf("got %+v, want %+v", g.Self(), want)
		}
	})
}

func TestAdvertisedIPv6MayHaveBrackets(t *testing.T) {
	if ip, err := resolveAdvertised(t.Context(), hooked{lookup: noNames}, "[::1]"); ip.String() != "::1" {
		t.Fatal(ip, err)
	}
}

func TestBadConfigNamesItsCauseAndHoldsNoPort(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		host := s.NewHost()
		for want, bad := range map[string]option{
			"no name":                   func(c *Config) { c.Name = "" },
			"(--name)":                  func(c *Config) { c.Name = strings.Repeat("n", 500) },
			"cluster's name":            cluster(strings.Repeat("c", 256)),
			"2-1 is empty":              speaks(2, 1),
			"key 2 has 3 bytes":         keys(key(1), []byte("abc")),
			`"a:b" (--join)`:            seeds("a:b"),
			`"http://a:1" (--join)`:     seeds("http://a:1"),
			"nonsense (--gossip)":       func(c *Config) { c.Bind = "nonsense" },
			"with no port":              func(c *Config) { c.Advertise = "10.0.0.1:7402" },
			"others can dial":           func(c *Config) { c.Advertise = "0.0.0.0" },
			"link-local":                func(c *Config) { c.Advertise = "fe80::1%eth0" },
			`--advertise "nil": lookup`: func(c *Config) { c.Advertise = "nil" },
		} {
			if _, err := s.try(host, "a", bad); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want an error with %q", err, want)
			}
		}
		s.start(host, "a")
	})
}

func TestStartWaitsForOneAnswerOrTwoSeconds(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, _ := s.form(1)
		silent, refusing := s.NewHost(), s.NewHost()
		silent.PowerOff()
		for i, c := range []struct {
			seeds   []string
			limit   time.Duration
			members int
		}{
			{[]string{silent.IP(), hosts[0].IP()}, 10 * time.Millisecond, 2},
			{[]string{refusing.IP(), "unknown", "localhost"}, 10 * time.Millisecond, 1},
			{[]string{silent.IP()}, firstAttemptTimeout, 1},
		} {
			began := time.Now()
			g := s.start(s.NewHost(), nameOf(i+1), seeds(c.seeds...))
			if took := time.Since(began); took > c.limit || len(g.Members()) != c.members {
				t.Errorf("seeds %v: took %v to find %v", c.seeds, took, g.Members())
			}
		}
	})
}

func TestEverybodyLeavesAtOncePromptly(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		_, nodes := s.form(10)
		began := time.Now()
		var leaving sync.WaitGroup
		for _, g := range nodes {
			leaving.Go(func() { g.SetDraining(); g.Leave(t.Context()); g.Close() })
		}
		leaving.Wait()
		if took := time.Since(began); took > time.Second/3 {
			t.Fatalf("took %v", took)
		}
	})
}

func TestEveryMethodIsSafeAfterClose(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		_, nodes := s.form(2, keys(key(1)))
		g := nodes[1]
		g.Close()
		g.Leave(t.Context())
		g.SetDraining()
		g.Close()
		if err := g.SetKeys([][]byte{key(2)}); err != nil || !slices.Contains(g.Members(), g.Self()) {
			t.Fatalf("%v; members %v", err, g.Members())
		}
	})
}

// wantSteady fails if any node's members change while during runs.
func wantSteady(t *testing.T, nodes []*Gossip, during func()) {
	t.Helper()
	for _, g := range nodes {
		select {
		case <-g.Changed():
		default:
		}
	}
	during()
	for _, g := range nodes {
		if len(g.Changed()) > 0 {
			t.Fatalf("the view of %s changed, and is %v", g.Self().Name, g.Members())
		}
	}
}

func TestStallsAndLossEvictNobody(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, nodes := s.form(5)
		s.SetDefaultLink(simnet.Link{Delay: time.Millisecond, Jitter: 100 * time.Millisecond, Loss: 0.05})
		wantSteady(t, nodes, func() {
			for i := range 100 {
				hosts[i%5].Freeze()
				time.Sleep(1500 * time.Millisecond)
				hosts[i%5].Thaw()
				time.Sleep(1500 * time.Millisecond)
			}
		})
	})
}

func TestKeysRotateWithNoChangeOfView(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, nodes := s.form(3, keys(key(1)))
		wantSteady(t, nodes, func() {
			for _, step := range [][][]byte{{key(1), key(2)}, {key(2), key(1)}, {key(2)}} {
				for _, g := range nodes {
					if err := g.SetKeys(step); err != nil {
						t.Fatal(err)
					}
					time.Sleep(dropTime)
				}
			}
			s.start(s.NewHost(), "old", keys(key(1)), seeds(hosts[0].IP()))
			time.Sleep(dropTime)
		})
		if nodes[0].SetKeys(nil) == nil {
			t.Error("encryption was turned off")
		}
		agree(t, spreadTime, append(nodes, s.start(s.NewHost(), "new", keys(key(2)), seeds(hosts[0].IP())))...)
	})
}
