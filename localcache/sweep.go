package localcache

import (
	"runtime"
	"sync"
	"time"

	"github.com/hearthcache/hearth/localcache/internal/wheel"
)

// The sweeper removes expired entries that nobody reads. Its wheel holds segments, not entries,
// and a segment knows the earliest deadline in each bucket. So an entry pays for no links, a
// write that lengthens a life does no work here, and an expiry looks at one bucket's entries.
// Between sweeps there is one timer and no goroutine.
type sweeper[K comparable, V any] struct {
	mu      sync.Mutex
	wheel   wheel.Wheel[*segment[K, V]]
	timer   *time.Timer
	wake    int64 // when timer fires, or never
	absent  int64 // when the first remembered ErrNotFound ends, or zero
	running bool
}

// Sweep removes every entry that has expired and returns how many there were. The cache does
// this by itself within some tens of milliseconds, and reads never depend on it.
func (c *Cache[K, V]) Sweep() int {
	defer runtime.KeepAlive(c)
	return c.core.sweep()
}

// noteDeadline makes sure that a bucket is swept by deadline. It needs the shard's lock.
func (c *core[K, V]) noteDeadline(s *segment[K, V], bucket int, deadline int64) {
	if deadline != never && deadline < s.due[bucket] {
		s.due[bucket] = deadline
		if deadline < s.timer.At() {
			c.schedule(s, deadline)
		}
	}
}

// schedule sets when s is next swept. It needs the shard's lock, so either lock suffices to
// read a segment's timer.
func (c *core[K, V]) schedule(s *segment[K, V], at int64) {
	if at == s.timer.At() {
		return
	}
	c.sweeper.mu.Lock()
	defer c.sweeper.mu.Unlock()
	c.sweeper.wheel.Set(&s.timer, at)
	c.arm()
}

// arm brings the timer forward if there is earlier work. It needs the sweeper's lock.
func (c *core[K, V]) arm() {
	sw := &c.sweeper
	next := sw.wheel.Next()
	if sw.absent != 0 {
		next = min(next, sw.absent)
	}
	if next >= sw.wake || sw.running || c.closed.Load() {
		return
	}
	sw.wake = next
	if delay := time.Duration(next - c.now()); sw.timer == nil {
		sw.timer = time.AfterFunc(delay, c.sweepInBackground)
	} else {
		sw.timer.Reset(delay)
	}
}

func (c *core[K, V]) sweepInBackground() {
	sw := &c.sweeper
	sw.mu.Lock()
	if sw.running || c.closed.Load() {
		sw.mu.Unlock()
		return
	}
	sw.running = true
	c.destroying.Add(1)
	sw.mu.Unlock()

	defer func() {
		sw.mu.Lock()
		defer sw.mu.Unlock()
		sw.running, sw.wake = false, never
		c.arm()
		c.destroying.Done()
	}()
	c.sweep()
	c.sweepAbsent()
}

func (c *core[K, V]) sweep() (removed int) {
	now := c.now()
	c.sweeper.mu.Lock()
	due := c.sweeper.wheel.Due(now)
	c.sweeper.mu.Unlock()

	var gone departures[K, V]
	for i, s := range due {
		due[i] = nil
		sh := c.shardOf(s.table)
		// A rebuild may have handed the range to other segments since, so go by hash.
		for hash := uint64(s.prefix); hash < s.end(); {
			sh.mu.Lock()
			present := c.tables[s.table].segment(uint32(hash))
			if present == nil {
				sh.mu.Unlock()
				break
			}
			removed += c.sweepSegment(present, now, &gone)
			sh.mu.Unlock()
			c.destroy(&gone)
			hash = present.end()
		}
	}
	return removed
}

func (c *core[K, V]) sweepSegment(s *segment[K, V], now int64, gone *departures[K, V]) int {
	before, next := s.count, int64(never)
	for b, due := range s.due {
		if due <= now {
			due = c.sweepBucket(s, b, now, gone)
			s.due[b] = due
		}
		next = min(next, due)
	}
	removed := int(before - s.count)
	c.schedule(s, next)
	c.compact(s)
	return removed
}

// sweepBucket removes a bucket's expired entries and returns the earliest deadline of the rest.
func (c *core[K, V]) sweepBucket(s *segment[K, V], b int, now int64, gone *departures[K, V]) int64 {
	next := int64(never)
	for slot := range bucketSlots {
		switch e := s.buckets[b].slots[slot].Load(); {
		case e == nil:
		case e.expire(now):
			c.remove(s, place{b, slot}, e, Expired, gone)
		default:
			next = min(next, e.deadline())
		}
	}
	return next
}
