package sim

import (
	"time"

	"github.com/hearthcache/hearth/internal/testing/sim/history"
)

const (
	maxNodes = 7
	// detection is how long a peer is silent before it counts as down.
	detection = 1500 * ms
	// recovery is how soon P4 has service resume.
	recovery = 3 * time.Second
)

// changes is the story of P1 and P3: nodes join, drain and restart, one after
// another or all at once, and nothing fails.
func (r *run) changes() {
	for range r.rand.from(1, 2) {
		if r.rand.oneIn(3) && r.spare() > 0 {
			r.roll()
			continue
		}
		var drains []func()
		for range r.rand.from(1, 4) {
			_, wait := r.change()
			drains = append(drains, wait)
			r.waitIntoMove()
		}
		for _, wait := range drains {
			wait()
		}
		r.settle()
	}
}

// spare is how many more nodes may go while enough are left to serve. One
// that is still joining cannot be counted on.
func (r *run) spare() int {
	ready := 0
	for _, p := range r.awake() {
		if p.Status().Ready {
			ready++
		}
	}
	return ready - r.minMembers
}

// change starts a join or a drain, and returns its node and how to wait for it.
func (r *run) change() (p *process, wait func()) {
	r.startBurst()
	if r.spare() > 0 && (len(r.live) >= maxNodes || r.rand.oneIn(2)) {
		p = pick(r.rand, r.awake()...)
		return p, r.leave(p)
	}
	p = r.join()
	r.arrive(p)
	return p, func() {}
}

// arrive gives a new node its embedded caller, at once unless it would be
// refused for seeing too few members.
func (r *run) arrive(p *process) {
	if r.minMembers > 1 {
		r.excuse(p, history.Span{From: r.now(), To: r.now() + recovery})
	}
	r.embed(p)
}

func (r *run) leave(p *process) (wait func()) {
	r.depart(p)
	return r.drain(p)
}

func (r *run) depart(p *process) {
	r.retire[p]()
	r.excuse(p, history.Span{From: r.now(), To: history.Never})
}

func (r *run) roll() {
	for _, p := range shuffled(r.rand, r.live) {
		r.startBurst()
		r.leave(p)()
		r.startBurst()
		r.waitReady(r.revive(p))
	}
	r.settle()
}

// revive starts a node under the name of p, at its address or a new one.
func (r *run) revive(p *process) *process {
	host := p.host
	if r.rand.oneIn(4) {
		host = r.newNodeHost()
	}
	next := r.start(p.name, host)
	r.arrive(next)
	return next
}

// waitIntoMove waits so long that what comes next meets a move at its start, in its
// middle or after its end.
func (r *run) waitIntoMove() {
	time.Sleep(r.rand.between(0, pick(r.rand, 10*r.link.Delay, 40*r.link.Delay, 500*ms)))
}

// crashes is the story of P4: between one settled state and the next, fewer
// nodes than there are copies crash or freeze.
func (r *run) crashes() {
	for range r.rand.from(1, 2) {
		for r.spare() < 1 {
			r.arrive(r.join())
			r.settle()
		}
		if victims := r.expendableZone(); victims != nil {
			r.loseZone(victims)
		} else {
			r.fewFaults()
		}
	}
}

func (r *run) fewFaults() {
	faults := r.rand.from(1, min(r.copies-1, r.spare()))
	var mover *process
	waitForMove := func() {}
	if r.rand.oneIn(2) && r.spare() > faults {
		mover, waitForMove = r.change()
		r.waitIntoMove()
	} else if r.rand.oneIn(3) {
		mover = r.join()
		r.arrive(mover)
		r.waitIntoMove()
	}
	var frozen []*process
	for i := range faults {
		if i > 0 { // at once, or around the takeover
			time.Sleep(pick(r.rand, 0, r.rand.between(0, 100*ms), r.rand.between(detection-200*ms, detection+200*ms)))
		}
		victim := pick(r.rand, r.awake()...)
		if i == 0 && mover != nil && r.rand.oneIn(3) {
			r.kill(mover)
		} else if r.fail(victim) {
			frozen = append(frozen, victim)
		}
	}
	r.wake(frozen)
	waitForMove()
	r.settle()
}

// fail crashes or freezes p, and reports whether it is frozen.
func (r *run) fail(p *process) (frozen bool) {
	if r.rand.oneIn(2) {
		r.startBurst()
		r.freeze(p)
		r.noteFault()
		r.frozenAt[p] = r.now()
		return true
	}
	r.kill(p)
	if r.rand.oneIn(2) {
		time.Sleep(pick(r.rand, 0, r.rand.between(0, 2*detection)))
		r.revive(p)
	}
	return false
}

func (r *run) kill(p *process) {
	r.startBurst()
	r.depart(p)
	r.noteFault()
	r.deaths = append(r.deaths, death{p.host, r.now()})
	pick(r.rand, r.crash, r.powerOff)(p)
}

// wake thaws nodes before their lease ends, around the takeover, or long after.
func (r *run) wake(frozen []*process) {
	for _, p := range frozen {
		r.hold(pick(r.rand,
			r.rand.between(0, time.Second),
			r.rand.between(detection-300*ms, detection+300*ms),
			r.rand.between(detection, 2*recovery),
			r.rand.between(detection, 15*time.Second)))
		r.startBurst()
		r.stalls = append(r.stalls, history.Span{From: r.frozenAt[p], To: r.now() + recovery})
		r.excuse(p, history.Span{From: r.frozenAt[p], To: r.now() + recovery})
		r.outage(recovery)
		r.thaw(p)
	}
	r.startBurst()
}

// hold lets d pass. Callers start a burst as a takeover falls due.
func (r *run) hold(d time.Duration) {
	if due := r.rand.between(detection-200*ms, detection); d > due {
		time.Sleep(due)
		r.startBurst()
		d -= due
	}
	time.Sleep(d)
}
