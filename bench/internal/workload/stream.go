package workload

import (
	"math"
	"math/rand/v2"
)

// A stream is an endless sequence of requests.
type stream func() Request

func (s stream) trace(name string, length, capacity int) Trace {
	t := Trace{name, make([]Request, length), []int{capacity}}
	for i := range t.Requests {
		t.Requests[i] = s()
	}
	return t
}

// A generator makes streams that have no key in common.
type generator struct {
	*rand.Rand
	streams uint64
}

func newGenerator(seed uint64) *generator { return &generator{Rand: rand.New(rand.NewPCG(seed, 0))} }

// each does one thing with each key of a source.
func (g *generator) each(op Operation, keys source) stream {
	g.streams++
	first := g.streams << 48
	return func() Request { return Request{op, first + keys()} }
}

func (g *generator) newKeys(op Operation) stream { return g.each(op, loop(0, math.MaxInt)) }

// mix takes the given share of its requests from a, at random, and the rest from b.
func (g *generator) mix(share float64, a, b stream) stream {
	return func() Request {
		if g.Float64() < share {
			return a()
		}
		return b()
	}
}

// sometimes turns a share of the requests of s into another operation.
func (g *generator) sometimes(share float64, op Operation, s stream) stream {
	return g.mix(share, func() Request { return Request{op, s().Key} }, s)
}

// phases takes period requests from each stream in turn.
func phases(period int, streams ...stream) stream {
	i := -1
	return func() Request { i++; return streams[i/period%len(streams)]() }
}

// followUp brings in new keys with first, and returns to each with later after each of the
// delays that it draws for that key. Delays are counted in new keys.
func (g *generator) followUp(first, later Operation, delays func() []int) stream {
	next, now, due := g.newKeys(first), 0, map[int][]uint64{}
	return func() Request {
		if keys := due[now]; len(keys) > 0 {
			due[now] = keys[1:]
			return Request{later, keys[0]}
		}
		delete(due, now)
		now++
		r := next()
		for _, delay := range delays() {
			due[now+delay] = append(due[now+delay], r.Key)
		}
		return r
	}
}

// after returns to a share of the keys, once, after a fixed delay.
func (g *generator) after(share float64, delay int) func() []int {
	return func() []int {
		if g.Float64() < share {
			return []int{delay}
		}
		return nil
	}
}

// within returns to each key n times, at uniform delays up to span.
func (g *generator) within(n, span int) func() []int {
	return func() (delays []int) {
		for range n {
			delays = append(delays, g.IntN(span))
		}
		return delays
	}
}

// visits returns to each key a geometric number of times, with exponential pauses.
func (g *generator) visits(meanCount, meanPause float64) func() []int {
	return func() (delays []int) {
		for at := 0.0; g.Float64() < meanCount/(meanCount+1); {
			at += g.ExpFloat64() * meanPause
			delays = append(delays, int(at))
		}
		return delays
	}
}

// batches writes size new keys, reads them in order, and begins again.
func (g *generator) batches(size int) stream {
	next, i := g.newKeys(Write), -1
	batch := make([]uint64, size)
	return func() Request {
		if i++; i/size%2 == 1 {
			return Request{Read, batch[i%size]}
		}
		r := next()
		batch[i%size] = r.Key
		return r
	}
}
