package mesh

import (
	"time"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// lateAfter is the wait for an echo from which a peer counts as late.
	lateAfter = 190 * time.Millisecond
	// pingLag is the age that a prompt echo has when it is looked at, a tick after its ping.
	pingLag = 100 * time.Millisecond
	// Heartbeats alone show little, so a peer is pinged on every tick for
	// pingFor once its echo has stood still, or grown old, for longer than they explain.
	// However the heartbeats of two nodes fall, a round trip of 0.3 s makes it that old for one of them.
	echoStill = heartbeatEvery + 80*time.Millisecond
	echoOld   = heartbeatEvery + pingLag + lateAfter
	pingFor   = 20 * time.Second

	// The time for which a peer was late fills two leaky buckets. The first leaks
	// as fast as it fills, and catches a node that is away most of the time, soon
	// enough for a takeover within 3 s. The second catches one that is away for
	// more than about a tenth of the time.
	burstLimit   = time.Second
	chronicLimit = 5 * time.Second
	chronicLeak  = 16

	// A slow peer must be steady for firstProbation, and for three times as long
	// each time that it is set aside again, until it has done well for forgiveAfter.
	firstProbation = 3 * time.Second
	maxProbation   = 5 * time.Minute
	forgiveAfter   = 10 * time.Minute
)

// steadiness judges, from the echoes of our heartbeats, whether a peer is slow.
type steadiness struct {
	// timing, the longer of the two nodes' timeouts, scales what counts as late.
	// patience, the shorter, scales how much of that is borne: its leases lapse first.
	timing, patience pipe.Timing
	// observed is the latest tick, echo what it saw, and echoed when that was new.
	observed, echo, echoed wire.Time
	// waitFrom is the earliest moment from which a wait counts.
	waitFrom  wire.Time
	pingUntil wire.Time
	late      bool

	burst, chronic time.Duration
	slowUntil      wire.Time
	// probation is zero until the peer is first set aside, and returned is when that last ended.
	probation time.Duration
	returned  wire.Time
}

// restart begins to observe a new link.
func (s *steadiness) restart(now wire.Time) {
	s.observed, s.echoed, s.waitFrom, s.late = now, now, now, false
}

// observe takes in a tick, and reports whether to ping. Excused says that this
// node was itself held up, so that the wait says nothing of the peer.
func (s *steadiness) observe(now, echo wire.Time, excused bool) (ping bool) {
	elapsed := now.Sub(s.observed)
	if s.observed = now; echo != s.echo {
		s.echo, s.echoed = echo, now
	}
	if now >= s.pingUntil {
		s.waitFrom = max(s.waitFrom, s.echoed)
	}
	if excused {
		s.echoed, s.waitFrom, s.late = now, now, false
		return now < s.pingUntil
	}
	// However long a timeout is, a round trip that outlasts a lease stops all service.
	lease := s.patience.Shorten(LeaseFor)
	if now.Sub(s.echoed) > s.timing.Scale(echoStill) || now.Sub(echo) > min(s.timing.Scale(echoOld), lease) || s.slow(now) {
		s.pingUntil = now.Add(pingFor)
	}

	wait := now.Sub(max(echo.Add(min(s.timing.Scale(pingLag), lease/4)), s.waitFrom))
	switch late := now < s.pingUntil && wait > s.tolerance(); {
	case late && s.late:
		s.addLateness(now, elapsed)
	case late:
		s.late = true
		s.addLateness(now, wait)
	default:
		s.late, s.burst, s.chronic = false, max(s.burst-elapsed, 0), max(s.chronic-elapsed/chronicLeak, 0)
	}
	return now < s.pingUntil
}

// tolerance is the wait from which the peer is late. It follows the longer timeout, unless
// the other is so short that a wait which that tolerates can already end a lease.
func (s *steadiness) tolerance() time.Duration {
	if s.patience.Timeout() < pipe.UsualTimeout {
		return s.patience.Scale(lateAfter)
	}
	return min(s.timing.Scale(lateAfter), LeaseFor/2)
}

func (s *steadiness) addLateness(now wire.Time, d time.Duration) {
	burst, chronic := s.patience.Scale(burstLimit), s.patience.Scale(chronicLimit)
	s.burst, s.chronic = min(s.burst+d, burst), min(s.chronic+d, chronic)
	// It takes less to stay slow than to become so.
	if s.burst == burst || s.chronic == chronic || s.slow(now) && s.halfSlow() {
		s.slowUntil = now.Add(max(s.probation, firstProbation))
	}
}

// halfSlow reports whether the peer has been late for half of what makes it slow.
func (s *steadiness) halfSlow() bool {
	return s.burst > s.patience.Scale(burstLimit)/2 || s.chronic > s.patience.Scale(chronicLimit)/2
}

// stillSlow reports whether the peer is late now, and by more than a lost packet explains.
func (s *steadiness) stillSlow() bool { return s.late && s.halfSlow() }

// latelyLate also holds through a tick on which the peer could not be judged.
func (s *steadiness) latelyLate() bool { return s.late || s.burst > s.patience.Scale(burstLimit)/4 }

// nearlySlow reports whether the peer may soon be found slow.
func (s *steadiness) nearlySlow() bool {
	return s.late && (s.burst > s.patience.Scale(burstLimit)/4 || s.chronic > s.patience.Scale(chronicLimit)/2)
}

// compare has the peer pinged for a moment, so that it is judged as closely as one that is nearly slow.
func (s *steadiness) compare(now wire.Time) {
	s.pingUntil = max(s.pingUntil, now.Add(s.patience.Scale(burstLimit)))
}

func (s *steadiness) slow(now wire.Time) bool { return now < s.slowUntil }

// setAside lengthens the probation of a peer that has been set aside before.
func (s *steadiness) setAside(now wire.Time) {
	if now.Sub(s.returned) > forgiveAfter {
		s.probation = 0
	}
	s.probation = min(max(3*s.probation, firstProbation), maxProbation)
	if s.slow(now) {
		s.slowUntil = now.Add(s.probation)
	}
}

// forgetLateness forgets the lateness of a peer that is gone rather than slow.
func (s *steadiness) forgetLateness() { s.burst, s.chronic, s.slowUntil, s.late = 0, 0, 0, false }
