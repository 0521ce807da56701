package security

import (
	"testing"
	"time"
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
