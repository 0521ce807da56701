package workload

import (
	"math"
	"math/rand/v2"
	"slices"
)

const syntheticLen = 400_000

// Synthetic returns seeded workloads that each favour a different kind of policy.
func Synthetic() []Trace {
	r := rand.New(rand.NewPCG(1, 2))
	return []Trace{
		generate("zipf", zipf(r, 100_000, 0.9)),
		generate("zipf+scans", alternate(10_000, zipf(r, 50_000, 0.9), loop(1<<40, math.MaxInt))),
		generate("zipf+loop", alternate(1, zipf(r, 20_000, 0.8), loop(1<<40, 6_000))),
		generate("shifting", shifting(50_000, zipf(r, 20_000, 0.8))),
		generate("recency", recency(r, 1<<41, 3_000)),
		generate("phases", alternate(syntheticLen/4, recency(r, 1<<41, 3_000), loop(1<<40, 6_000))),
		generate("twice", twice(r, 1_500)),
	}
}

type source func() uint64

func generate(name string, next source) Trace {
	keys := make([]uint64, syntheticLen)
	for i := range keys {
		keys[i] = next()
	}
	return traceOfLoads(name, keys)
}

func zipf(r *rand.Rand, keys int, exponent float64) source {
	cumulative, total := make([]float64, keys), 0.0
	for rank := range cumulative {
		total += math.Pow(float64(rank+1), -exponent)
		cumulative[rank] = total
	}
	return func() uint64 {
		rank, _ := slices.BinarySearch(cumulative, r.Float64()*total)
		return uint64(rank)
	}
}

func loop(first, length uint64) source {
	var i uint64
	return func() uint64 { i++; return first + i%length }
}

// alternate takes period requests from each source in turn.
func alternate(period int, sources ...source) source {
	i := -1
	return func() uint64 { i++; return sources[i/period%len(sources)]() }
}

// shifting moves to a fresh set of keys after each period.
func shifting(period uint64, next source) source {
	var i uint64
	return func() uint64 { i++; return i/period<<32 + next() }
}

// recency makes a quarter of its requests for new keys, and the rest for recent ones whose age
// is exponential with the given mean.
func recency(r *rand.Rand, first uint64, meanAge float64) source {
	newest := first
	return func() uint64 {
		if r.IntN(4) == 0 {
			newest++
			return newest
		}
		return newest - uint64(r.ExpFloat64()*meanAge/4)
	}
}

// twice asks for each key once, and once more about delay new keys later.
func twice(r *rand.Rand, delay uint64) source {
	var i uint64
	return func() uint64 {
		if i++; i%2 == 0 {
			return delay + i/2
		}
		return i/2 + r.Uint64N(2)
	}
}
