package membership

import (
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
				s.wantLog(hosts[0], 1, c.member)
				s.wantLog(hosts[2], 2, c.stranger)
			})
		})
	}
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
