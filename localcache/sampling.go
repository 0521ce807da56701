package localcache

import (
	"math"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// samplingRate is the hits a second, from several goroutines, at which sampling starts.
	samplingRate = 2_000_000
	// sampleWeight is how many hits one sampled hit stands for.
	sampleWeight = 128
	// sampledGrain is accessGrain while hits are sampled.
	sampledGrain = int64(time.Second)

	reportEvery = 2048 // hits on one counter
	rateWindow  = int64(16 * time.Millisecond)
)

// A sampler decides when entries stop counting every hit. A write to an entry takes its cache
// line from the other processors, which costs several times the rest of a hit, and matters only
// when they all read flat out. The eviction policy and Stats see every hit regardless.
type sampler struct {
	until atomic.Int64 // hits are sampled before this instant

	_           [cacheLine]byte
	mu          sync.Mutex // readers only try it
	windowStart int64
	windowHits  uint64 // the total at windowStart
	reporter    *readCounter
	turns       int // how often the reporter has changed in this window
}

// reportHits is called by the reader that brings counter to a multiple of reportEvery.
func (c *core[K, V]) reportHits(counter *readCounter) {
	s, now := &c.sampler, c.roughly(never)
	if !s.mu.TryLock() {
		return
	}
	defer s.mu.Unlock()
	if s.reporter != counter {
		s.reporter = counter
		s.turns++
	}
	elapsed := now - s.windowStart
	if elapsed < rateWindow {
		return
	}
	// A lone goroutine changes counters too, but only by a shuffle or when its stack moves.
	const minTurns = 4
	hits, _ := c.reads.sum()
	rate := float64(hits-s.windowHits) / time.Duration(elapsed).Seconds()
	if rate >= samplingRate && s.turns >= minTurns && !c.config.ExactHits {
		s.until.Store(now + 3*rateWindow)
	}
	s.windowStart, s.windowHits, s.turns = now, hits, 0
	c.reads.shuffle()
}

func (s *sampler) active(now int64) bool { return now < s.until.Load() }

// drawn reports whether the counter's next hit is a sample. It scrambles the count so that the
// samples do not keep step with a reader's pattern.
func (r *readCounter) drawn() bool {
	n := r.hits.Load() * goldenRatio
	return (n^n>>32)*goldenRatio < math.MaxUint64/sampleWeight
}
