package membership

import (
	"errors"
	"testing"
	"time"
)

func TestStrangerOnADepartedAddressIsRefusedInAFewLines(t *testing.T) {
	for name, c := range map[string]struct {
		ours, theirs option
		// What a member and the stranger should each log.
		member, stranger string
	}{
		"cluster":   {keys(), cluster("other"), "another name", `gossip port of cluster \"other\"`},
		"encrypted": {keys(key(1)), cluster("other"), "another name", "another name"},
		"secret":    {keys(key(1)), keys(key(2)), "another cluster secret", "secrets differ"},
		"no secret": {keys(key(1)), keys(), "only one of two nodes", "both nodes or neither"},
		"protocol":  {speaks(1, 2), speaks(3, 4), "versions 3-4 and this node speaks 1-2", "versions 1-2"},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *sim) {
				hosts, nodes := s.form(3, c.ours)
				hosts[2].Crash()
				nodes[2].Close()
				stranger := s.start(hosts[2], nameOf(2), c.ours, c.theirs, seeds(hosts[0].IP()))
				time.Sleep(5 * time.Minute)
				agree(t, 0, nodes[:2]...)
				agree(t, 0, stranger)
				if stranger.Refusal() == nil || nodes[1].Refusal() != nil {
					t.Errorf("the stranger is refused for %v, and a member for %v", stranger.Refusal(), nodes[1].Refusal())
				}
				s.wantLog(hosts[0], 1, c.member)
				s.wantLog(hosts[2], 2, c.stranger)
			})
		})
	}
}

func TestSeedWithAnotherProtocolIsARefusal(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, _ := s.form(2, speaks(1, 2))
		if err := s.start(s.NewHost(), nameOf(2), speaks(3, 4), seeds(hosts[0].IP())).Refusal(); !errors.Is(err, errOtherProtocol) {
			t.Errorf("got %v", err)
		}
	})
}

func TestRefusalOutlastsAStalledSeedAndALostName(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, _ := s.form(1, keys(key(1)))
		s.SetDNS("hearth", hosts...)
		g := s.start(s.NewHost(), nameOf(1), keys(key(2)), seeds("hearth"))
		refusedFor := func(d time.Duration) {
			t.Helper()
			for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(10 * time.Millisecond) {
				if err := g.Refusal(); !errors.Is(err, errOtherSecret) {
					t.Fatalf("got %v", err)
				}
			}
		}
		hosts[0].Freeze()
		refusedFor(3 * time.Second)
		hosts[0].Thaw()
		s.SetDNS("hearth")
		refusedFor(time.Minute)

		hosts[0].Crash()
		time.Sleep(refusalLasts + 2*eagerRedialInterval)
		if err := g.Refusal(); err != nil {
			t.Errorf("with the seed gone: %v", err)
		}
	})
}

func TestNodeThatHasJoinedAnotherIsNotHeldBackByASeedThatRefusesIt(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		ours, nodes := s.form(1, keys(key(1)))
		theirs, _ := s.form(1, keys(key(2)))
		g := s.start(s.NewHost(), nameOf(1), keys(key(1)), seeds(theirs[0].IP(), ours[0].IP()))
		agree(t, spreadTime, nodes[0], g)
		ours[0].Crash()
		agree(t, dropTime, g)
		if err := g.Refusal(); err != nil {
			t.Error(err)
		}
	})
}

func TestOverlappingProtocolRangesShareACluster(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, nodes := s.form(2, speaks(1, 2))
		hosts[1].Crash()
		nodes[1] = s.start(hosts[1], nameOf(1), speaks(2, 3), seeds(hosts[0].IP()))
		agree(t, dropTime, nodes...)
	})
}

func TestSeedDeadForAnHourIsOneLine(t *testing.T) {
	simulate(t, func(_ *testing.T, s *sim) {
		hosts, _ := s.form(3)
		hosts[0].Crash()
		time.Sleep(time.Hour)
		s.wantLog(hosts[1], 1, "WARN", hosts[0].Addr(defaultPort), "refused")
	})
}

func TestPortCheckIsNotTakenForAnotherCluster(t *testing.T) {
	simulate(t, func(t *testing.T, s *sim) {
		hosts, nodes := s.form(1)
		for _, sent := range []string{"", "GET / HTTP/1.1\r\n\r\n"} {
			conn, err := s.NewHost().Env().Network.Dial(t.Context(), nodes[0].Self().GossipAddr)
			if err != nil {
				t.Fatal(err)
			}
			_, _ = conn.Write([]byte(sent))
			_ = conn.Close()
		}
		time.Sleep(streamTimeout)
		s.wantNoLog(hosts...)
	})
}
