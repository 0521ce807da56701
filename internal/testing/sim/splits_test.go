package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/testing/sim/history"
	"github.com/hearthcache/hearth/internal/testing/simnet"
)

// regroup is how long the sides of a split get to serve again. P5 names no figure.
const regroup = 5 * time.Second

// splits is the story of P5: the network breaks in one way after another, with
// no time to settle in between, and then heals.
func (r *run) splits() {
	r.diverge(func() {
		for range pick(r.rand, 1, 1, 2, 3) {
			heal := r.breakNetwork()
			r.hold(pick(r.rand,
				r.rand.between(0, 2*detection),
				r.rand.between(detection, regroup+2*time.Second),
				r.rand.between(regroup, 15*time.Second)))
			heal()
			r.waitIntoMove()
		}
	})
}

// blip cuts one node off for a moment, or only resets connections. That may
// cost the keys that were changed meanwhile or left in doubt, and no others.
func (r *run) blip() {
	r.narrowLoss = true
	r.diverge(func() {
		if r.rand.oneIn(3) {
			for range r.rand.from(1, 8) {
				r.startBurst()
				r.reset()
				r.waitIntoMove()
			}
			return
		}
		nodes := shuffled(r.rand, r.live)
		heal := r.divide([][]*process{nodes[1:], nodes[:1]}, false)
		r.hold(r.rand.between(500*ms, 4*time.Second))
		heal()
	})
}

// disaster fails at least as many nodes as there are copies, at times in a split.
func (r *run) disaster() {
	r.diverge(func() {
		start := r.now()
		heal := func() {}
		if r.rand.oneIn(2) {
			heal = r.breakNetwork()
			r.hold(r.rand.between(0, regroup))
		}
		var frozen, dead []*process
		for _, p := range shuffled(r.rand, r.live)[:r.rand.from(min(r.copies, r.nodes), r.nodes)] {
			if r.rand.oneIn(2) {
				r.freeze(p)
				r.frozenAt[p], frozen = r.now(), append(frozen, p)
			} else {
				r.kill(p)
				dead = append(dead, p)
			}
			time.Sleep(pick(r.rand, 0, 0, r.rand.between(0, 2*detection)))
		}
		r.hold(r.rand.between(0, regroup))
		heal()
		for _, p := range dead {
			if len(r.live) < r.minMembers || r.rand.oneIn(2) {
				r.revive(p)
			}
		}
		r.wake(frozen)
		r.excuse(nil, history.Span{From: start, To: r.now() + regroup})
	})
}

// diverge runs faults between two audits, and then goes on under the promises
// of a whole cluster, to see that every copy has the result of the merge.
func (r *run) diverge(faults func()) {
	r.audit()
	time.Sleep(r.copyTime())
	r.apart.From = r.now()
	r.resting.Store(false)
	faults()
	// Later writes would cover up what a merge got wrong, but they also race with it.
	r.resting.Store(r.rand.oneIn(2))
	r.startBurst()
	r.settle()
	r.rest()
	time.Sleep(time.Second) // for requests that were stuck in the network
	r.settle()
	r.apart.To = r.now()
	r.lossy = append(r.lossy, r.apart)
	r.stalls = append(r.stalls, r.apart)
	r.audit()

	if r.copies > 1 && r.spare() > 0 && r.rand.oneIn(2) {
		r.kill(pick(r.rand, r.live...))
		r.settle()
		r.audit()
	}
	r.resting.Store(false)
	r.startBurst()
	time.Sleep(200 * ms)
}

func (r *run) breakNetwork() (heal func()) {
	r.startBurst()
	nodes := shuffled(r.rand, r.live)
	cut := r.rand.from(1, len(nodes)-1)
	switch roll := r.rand.IntN(8); {
	case roll < 2 && len(nodes) > 2:
		first := r.rand.from(1, len(nodes)-2)
		second := r.rand.from(first+1, len(nodes)-1)
		return r.divide([][]*process{nodes[:first], nodes[first:second], nodes[second:]}, false)
	case roll == 2 && len(nodes) > 2:
		return r.cutOneLink(nodes[0], nodes[1])
	}
	return r.divide([][]*process{nodes[:cut], nodes[cut:]}, r.rand.oneIn(3))
}

// divide splits the nodes, and puts the client on sdkHost on the first side. If
// oneWay, only what the first side sends to the second is lost.
func (r *run) divide(sides [][]*process, oneWay bool) (heal func()) {
	var hosts [][]*simnet.Host
	var described [][]string
	for _, side := range sides {
		hosts, described = append(hosts, hostsOf(side)), append(described, names(side))
	}
	hosts[0], described[0] = append(hosts[0], r.sdkHost), append(described[0], "sdk1", "sdk2")
	what, links := fmt.Sprint(described), between(hosts)
	if oneWay {
		what, links = fmt.Sprint(described[0], " to ", described[1]), toward(hosts[0], hosts[1])
	}
	from := r.now()
	mend := r.cut(what, links)
	r.outage(regroup)
	r.excuseRegrouping(sides, hosts)
	return func() {
		r.startBurst()
		r.lastSides, r.regroupedAt = sides, r.now()+regroup
		span := history.Span{From: from, To: r.now()}
		if !oneWay {
			r.divisions = append(r.divisions, division{span, hosts})
		}
		span.To += regroup
		resets := r.rand.oneIn(3)
		for i, side := range sides {
			if len(side) >= r.minMembers {
				continue
			}
			// The client that sees all sides, which has no host here, may ask this one.
			// So may the other, if that is where it finds its first connection again.
			r.excuseHosts(append(slices.Clone(hosts[i]), nil), span)
			if resets {
				r.excuseHosts([]*simnet.Host{r.sdkHost}, history.Span{From: r.now(), To: r.now() + 100*ms})
			}
		}
		if resets {
			r.reset()
		}
		mend()
		r.outage(regroup)
	}
}

// excuseRegrouping is for a split that follows closely on another. A side may
// reach min_members only with nodes that have yet to find each other again.
func (r *run) excuseRegrouping(sides [][]*process, hosts [][]*simnet.Host) {
	for i, side := range sides {
		enough := func(last []*process) bool {
			return len(slices.DeleteFunc(slices.Clone(side), func(p *process) bool { return !slices.Contains(last, p) })) >= r.minMembers
		}
		if r.now() < r.regroupedAt && !slices.ContainsFunc(r.lastSides, enough) {
			r.excuseHosts(append(slices.Clone(hosts[i]), nil), history.Span{From: r.now(), To: r.regroupedAt})
		}
	}
}

// cutOneLink leaves two nodes that cannot talk, and others that talk to both.
// There are no sides, so only safety is asked.
func (r *run) cutOneLink(a, b *process) (heal func()) {
	from := r.now()
	mend := r.cut(a.name+" to "+b.name, []link{{a.host, b.host}})
	return func() {
		r.startBurst()
		mend()
		r.excuse(nil, history.Span{From: from, To: r.now() + regroup})
	}
}

// reset breaks the connections of one node, or of the client on sdkHost, to some nodes.
func (r *run) reset() {
	hosts := shuffled(r.rand, append(hostsOf(r.live), r.sdkHost))
	for _, other := range hosts[1:r.rand.from(min(2, len(hosts)), len(hosts))] {
		r.journal.notef("reset connections between %s and %s", hosts[0].IP(), other.IP())
		r.net.Reset(hosts[0], other)
	}
	r.outage(recovery)
}
