package socket

import (
	"runtime"
	"sync/atomic"
	"time"
)

const (
	// pollFor is the longest that a read polls: about what it costs to park a
	// thread and wake it again, and then as much for the other end.
	pollFor = 50 * time.Microsecond
	// maxPolledRead is the largest read that another may poll after. A sender of
	// batches shares the cost of a wake-up among them, and needs the core more.
	maxPolledRead = 512
	// After a poll that found nothing, reads park at once: one at first, and
	// twice as many each time, up to maxRest.
	maxRest = 1024
)

// Poller lets one read at a time, of all that share it, poll its socket before
// it parks. That spares a lone caller the time that a thread takes to wake, at
// the price of a busy core, so it is only for a process that is all ours.
type Poller struct{ busy atomic.Bool }

// NewPoller returns a Poller, or nil if there is no core to spare.
func NewPoller() *Poller {
	if runtime.GOMAXPROCS(0) < 2 || runtime.NumCPU() < 2 {
		return nil
	}
	return new(Poller)
}

// polling is the state of one connection's reads.
type polling struct {
	poller *Poller
	// since is when the poll under way began, or zero.
	since time.Time
	// due says that the read under way may yet start to poll.
	due bool
	// rest counts the reads that are still to park at once, and lastRest what it began at.
	rest, lastRest int
}

// again reports whether a read that has found nothing is to try again at once.
func (p *polling) again() bool {
	switch {
	case p.due:
		if p.due = false; !p.poller.busy.CompareAndSwap(false, true) {
			return false
		}
		p.since = time.Now()
	case p.since.IsZero():
		return false
	case time.Since(p.since) > pollFor:
		p.stop()
		p.lastRest = min(max(2*p.lastRest, 1), maxRest)
		p.rest = p.lastRest
		return false
	}
	return true
}

// end follows each read, with its size.
func (p *polling) end(size int) {
	if p.poller == nil {
		return
	}
	if !p.since.IsZero() {
		p.stop()
		p.lastRest /= 2
	}
	p.due = p.rest == 0 && size <= maxPolledRead
	p.rest = max(p.rest-1, 0)
}

func (p *polling) stop() {
	p.since = time.Time{}
	p.poller.busy.Store(false)
}
