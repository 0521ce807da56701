package workload

import (
	"fmt"
	"math"
)

// Tuning returns the workloads on which the policy's constants are chosen. They have
// their own seed, capacities and parameters, so that no other set is tuned to.
func Tuning() []Trace {
	g := newGenerator(77)
	var traces []Trace
	for _, c := range []int{700, 3000} {
		for _, w := range append(g.tuningLoads(c), g.tuningWrites(c)...) {
			traces = append(traces, w.trace(w.name, w.length*c, c))
		}
	}
	return traces
}

type namedStream struct {
	name   string
	length int // in capacities
	stream
}

func (g *generator) tuningLoads(c int) []namedStream {
	popular := func(keys int, exponent float64) stream { return g.each(Load, zipf(g.Rand, keys*c, exponent)) }
	cycle := func(percent int) stream { return g.each(Load, loop(0, uint64(c*percent/100))) }
	recent := func(percent float64) stream { return g.each(Load, g.repeats(float64(c)*percent/100)) }
	revisited := func(count, pause float64) stream { return g.followUp(Load, Load, g.visits(count, pause*float64(c))) }
	return []namedStream{
		{"popular 0.6", 60, popular(20, 0.6)},
		{"popular 0.75", 60, popular(100, 0.75)},
		{"popular 1.05", 80, popular(30, 1.05)},
		{"popular, few keys", 40, popular(3, 0.7)},
		{"cycle 115%", 40, cycle(115)},
		{"cycle 170%", 40, cycle(170)},
		{"cycle 250%, short", 12, cycle(250)},
		{"cycle 600%", 60, cycle(600)},
		{"two cycles", 40, g.mix(0.4, cycle(40), cycle(220))},
		{"cycles in turn", 60, phases(5*c, cycle(60), cycle(140), popular(4, 0.8))},
		{"cycle + popular", 60, g.mix(0.6, cycle(130), popular(10, 1))},
		{"short cycle + popular", 70, g.mix(0.45, cycle(105), popular(5, 0.7))},
		{"cycle + flat", 70, g.mix(0.55, cycle(150), popular(3, 0.6))},
		{"long cycle + popular", 60, g.mix(0.4, cycle(400), popular(15, 0.85))},
		{"popular + scans", 60, phases(3*c, popular(6, 0.8), g.newKeys(Load))},
		{"popular, moving", 80, g.each(Load, shifting(uint64(13*c), zipf(g.Rand, 6*c, 0.95)))},
		{"popular, moving fast", 60, g.each(Load, shifting(uint64(4*c), zipf(g.Rand, 2*c, 0.7)))},
		{"recent 10%", 50, recent(10)},
		{"recent 60%", 50, recent(60)},
		{"recent + popular", 60, g.mix(0.5, recent(8), popular(25, 0.8))},
		{"revisited soon + popular", 60, g.mix(0.6, revisited(2, 0.02), popular(8, 0.7))},
		{"revisited late", 60, revisited(3, 0.3)},
		{"revisited once", 12, g.followUp(Load, Load, g.after(1, c*35/100))},
		{"recent, then cycle", 100, phases(25*c, recent(40), cycle(180))},
		{"popular, then revisited", 100, phases(25*c, popular(12, 0.8), g.followUp(Load, Load, g.after(1, c*3/10)))},
	}
}

func (g *generator) tuningWrites(c int) []namedStream {
	popular := func() stream { return g.each(Load, zipf(g.Rand, 14*c, 0.82)) }
	once := func(share float64, percent int) stream { return g.followUp(Write, Read, g.after(share, c*percent/100)) }
	all := []namedStream{
		{"read once, short", 8, once(1, 42)},
		{"third read", 40, once(0.3, 70)},
		{"tenth read", 60, once(0.1, 86)},
		{"read once 62%", 40, once(1, 62)},
		{"read once 83%", 40, once(1, 83)},
		{"read too late", 40, once(1, 130)},
		{"taken", 40, g.followUp(Write, Take, g.within(1, 3*c))},
		{"taken, some late", 40, g.followUp(Write, Take, g.visits(1, float64(c)*0.7))},
		{"too late, then in time", 60, phases(15*c, once(1, 160), once(1, 30))},
		{"too late + popular", 60, g.mix(0.7, once(1, 140), popular())},
		{"soon or too late", 60, g.mix(0.4, once(1, 5), once(1, 110))},
		{"soon or far too late", 60, g.mix(0.3, once(1, 3), once(1, 160))},
		{"any time", 60, g.followUp(Write, Read, g.within(1, c*5/2))},
		{"half taken", 40, g.followUp(Write, Take, g.after(0.5, c))},
		{"visited", 60, g.followUp(Write, Read, g.visits(3, float64(c)/6))},
		{"busy", 120, g.followUp(Write, Read, g.within(12, c*3/4))},
		{"busy + popular", 100, g.mix(0.6, g.followUp(Write, Read, g.within(8, c/3)), popular())},
		{"batches + popular", 60, phases(c*12/10, g.batches(c*6/10), popular(), popular())},
		{"unread + popular", 60, g.mix(0.7, g.newKeys(Write), popular())},
		{"unread, then popular", 60, phases(4*c, popular(), g.newKeys(Write))},
		{"unread + cycle", 60, g.mix(0.3, g.newKeys(Write), g.each(Load, loop(0, uint64(c*8/10))))},
		{"popular, rewritten", 80, g.sometimes(0.4, Write, g.each(Read, zipf(g.Rand, 14*c, 0.82)))},
		{"popular, then read once", 80, phases(10*c, popular(), once(1, 33))},
		{"cycle, then read once", 80, phases(20*c, once(1, 44), g.each(Load, loop(0, uint64(2*c))))},
		{"delay changes", 60, phases(12*c, once(0.6, 4), once(0.6, 55))},
	}
	for _, percent := range []int{1, 12, 28} {
		all = append(all, namedStream{fmt.Sprintf("read once %d%% + popular", percent), 60, g.mix(0.6, once(1, percent), popular())})
	}
	return all
}

// repeats repeats the request of a log-normal number of requests ago, with the given
// median. Three requests in ten are for new keys.
func (g *generator) repeats(median float64) source {
	var past []uint64
	return func() uint64 {
		key := uint64(len(past))
		if ago := 1 + int(2*median*math.Exp(g.NormFloat64())); ago <= len(past) && g.Float64() > 0.3 {
			key = past[len(past)-ago]
		}
		past = append(past, key)
		return key
	}
}
