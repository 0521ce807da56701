package localcache

import (
	"math/rand/v2"
	"runtime"
	"sync/atomic"
	"time"
	"unsafe"
)

// Stats are a cache's totals since New, and its present size.
type Stats struct {
	Hits   uint64 // calls of Get and Lookup that found a value
	Misses uint64 // and those that did not

	Loads      uint64        // loads that have ended, in any way
	LoadErrors uint64        // those that failed, panicked or timed out; ErrNotFound is no failure
	LoadTime   time.Duration // the time that they all took

	// Values that have left, by cause.
	Expired, Evicted, Replaced, Deleted, Closed, Discarded uint64

	MissedEvents uint64 // events dropped from a full backlog, or still waiting when Close gave up

	Entries int   // as Len gives
	Bytes   int64 // the sum of Config.Size over them
}

// Stats returns the cache's statistics. Under concurrent use they are not of one instant.
func (c *Cache[K, V]) Stats() Stats {
	defer runtime.KeepAlive(c)
	inner := c.core
	s := Stats{
		Loads:        inner.counts.loads.Load(),
		LoadErrors:   inner.counts.loadErrors.Load(),
		LoadTime:     time.Duration(inner.counts.loadTime.Load()),
		Discarded:    inner.counts.discarded.Load(),
		MissedEvents: inner.counts.missedEvents.Load(),
		Entries:      c.Len(),
		Bytes:        inner.budget.bytes.used.Load(),
	}
	s.Hits, s.Misses = inner.reads.sum()
	inner.eachShard(func(sh *shard[K, V]) {
		s.Expired += sh.removals[Expired]
		s.Evicted += sh.removals[Evicted]
		s.Replaced += sh.removals[Replaced]
		s.Deleted += sh.removals[Deleted]
		s.Closed += sh.removals[Closed]
	})
	return s
}

type counters struct {
	loads, loadErrors, discarded, missedEvents atomic.Uint64
	loadTime                                   atomic.Int64
}

const (
	readStripeBits = 7
	goldenRatio    = 0x9e3779b97f4a7c15
)

// readCounters spreads the counts of reads over cache lines, so that readers seldom share one.
type readCounters struct {
	stripes *[1 << readStripeBits]readCounter
	salt    atomic.Uint64
}

type readCounter struct {
	hits, misses atomic.Uint64
	_            [cacheLine - 16]byte
}

// stripe picks a counter by the address of the stack, which tells goroutines apart for free.
//
//nolint:gosec // The address is only hashed.
func (r *readCounters) stripe() *readCounter {
	const minStackBits = 11
	var onStack byte
	stack := uint64(uintptr(unsafe.Pointer(&onStack))) >> minStackBits
	return &r.stripes[stack*(r.salt.Load()^goldenRatio)>>(64-readStripeBits)]
}

// shuffle deals the counters out anew, so that two readers who share one soon stop.
func (r *readCounters) shuffle() { r.salt.Store(rand.Uint64()) }

func (r *readCounters) sum() (hits, misses uint64) {
	for i := range r.stripes {
		hits += r.stripes[i].hits.Load()
		misses += r.stripes[i].misses.Load()
	}
	return hits, misses
}
