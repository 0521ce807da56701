package sim

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/hearthcache/hearth/node"
)

const shortTimeout = 600 * ms

// fleet is how the nodes of a seed differ from each other.
type fleet struct {
	zones int
	// Each life of a node draws one of the weights and one of the timeouts.
	weights  []int
	timeouts []time.Duration
}

func drawFleet(d random, p plan) fleet {
	f := fleet{zones: pick(d, 0, 2, 3), weights: pick(d, []int{1}, []int{1}, []int{1, 2, 4}), timeouts: []time.Duration{detection}}
	// A lost packet or a thin link may silence a node for longer than a short timeout.
	if p.link.Loss == 0 && !p.thin {
		f.timeouts = pick(d, f.timeouts, f.timeouts, []time.Duration{shortTimeout}, []time.Duration{shortTimeout, detection})
	}
	return f
}

func (f fleet) zoneOf(p *process) string {
	if f.zones == 0 {
		return ""
	}
	number, _ := strconv.Atoi(p.name[1:])
	return fmt.Sprint("zone-", number%f.zones)
}

func (f fleet) prepare(d random, p *process, config *node.Config) {
	config.Zone, config.Weight, config.FailureTimeout = f.zoneOf(p), pick(d, f.weights...), pick(d, f.timeouts...)
}

// expendableZone at times returns the nodes of a zone without which the rest can serve.
func (r *run) expendableZone() []*process {
	zone := r.fleet.zoneOf(pick(r.rand, r.live...))
	inZone := slices.DeleteFunc(slices.Clone(r.live), func(p *process) bool { return r.fleet.zoneOf(p) != zone })
	if len(inZone) > r.spare() || r.rand.oneIn(3) {
		return nil
	}
	return inZone
}

// loseZone is the story of P11: every node of one zone crashes or freezes.
func (r *run) loseZone(victims []*process) {
	r.journal.notef("lose %s", r.fleet.zoneOf(victims[0]))
	var frozen []*process
	for _, p := range victims {
		if r.fail(p) {
			frozen = append(frozen, p)
		}
	}
	r.wake(frozen)
	r.settle()
}
