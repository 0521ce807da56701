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
	for range r.dice.from(1, 2) {
		if r.dice.oneIn(3) && r.spare() > 0 {
			r.roll()
			continue
		}
		var drains []func()
		for range r.dice.from(1, 4) {
			_, wait := r.change()
			drains = append(drains, wait)
			r.linger()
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
	r.stir()
	if r.spare() > 0 && (len(r.live) >= maxNodes || r.dice.oneIn(2)) {
		p = pick(r.dice, r.awake()...)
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
	for _, p := range shuffled(r.dice, r.live) {
		r.stir()
		r.leave(p)()
		r.stir()
		r.waitReady(r.revive(p))
	}
	r.settle()
}

// revive starts a node under the name of p, at its address or a new one.
func (r *run) revive(p *process) *process {
	host := p.host
	if r.dice.oneIn(4) {
		host = r.newNodeHost()
	}
	next := r.start(p.name, host)
	r.arrive(next)
	return next
}

// linger waits so long that what comes next meets a move at its start, in its
// middle or after its end.
func (r *run) linger() {
	time.Sleep(r.dice.between(0, pick(r.dice, 10*r.link.Delay, 40*r.link.Delay, 500*ms)))
}

// crashes is the story of P4: between one settled state and the next, fewer
// nodes than there are copies crash or freeze.
func (r *run) crashes() {
	for range r.dice.from(1, 2) {
		for r.spare() < 1 {
			r.arrive(r.join())
			r.settle()
		}
		r.fewFaults()
	}
}

func (r *run) fewFaults() {
	faults := r.dice.from(1, min(r.copies-1, r.spare()))
	var mover *process
	waitForMove := func() {}
	if r.dice.oneIn(2) && r.spare() > faults {
		mover, waitForMove = r.change()
		r.linger()
	} else if r.dice.oneIn(3) {
		mover = r.join()
		r.arrive(mover)
		r.linger()
	}
	var frozen []*process
	for i := range faults {
		if i > 0 { // at once, or around the takeover
			time.Sleep(pick(r.dice, 0, r.dice.between(0, 100*ms), r.dice.between(detection-200*ms, detection+200*ms)))
		}
		victim := pick(r.dice, r.awake()...)
		if i == 0 && mover != nil && r.dice.oneIn(3) {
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
	if r.dice.oneIn(2) {
		r.stir()
		r.freeze(p)
		r.jolt()
		r.frozenAt[p] = r.now()
		return true
	}
	r.kill(p)
	if r.dice.oneIn(2) {
		time.Sleep(pick(r.dice, 0, r.dice.between(0, 2*detection)))
		r.revive(p)
	}
	return false
}

func (r *run) kill(p *process) {
	r.stir()
	r.depart(p)
	r.jolt()
	r.deaths = append(r.deaths, death{p.host, r.now()})
	pick(r.dice, r.crash, r.powerOff)(p)
}

// wake thaws nodes before their lease ends, around the takeover, or long after.
func (r *run) wake(frozen []*process) {
	for _, p := range frozen {
		r.hold(pick(r.dice,
			r.dice.between(0, time.Second),
			r.dice.between(detection-300*ms, detection+300*ms),
			r.dice.between(detection, 2*recovery),
			r.dice.between(detection, 15*time.Second)))
		r.stir()
		r.stalls = append(r.stalls, history.Span{From: r.frozenAt[p], To: r.now() + recovery})
		r.excuse(p, history.Span{From: r.frozenAt[p], To: r.now() + recovery})
		r.outage(recovery)
		r.thaw(p)
	}
	r.stir()
}

// hold lets d pass. Callers are stirred as a takeover falls due.
func (r *run) hold(d time.Duration) {
	if due := r.dice.between(detection-200*ms, detection); d > due {
		time.Sleep(due)
		r.stir()
		d -= due
	}
	time.Sleep(d)
}
