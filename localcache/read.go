package localcache

import (
	"runtime"

	"github.com/hearthcache/hearth/localcache/internal/policy"
)

// Lookup returns key's value, and never loads. It counts as a read: it adds to the entry's
// hits and restarts its idle lifetime. A hit takes no lock and allocates nothing.
func (c *Cache[K, V]) Lookup(key K) (value V, ok bool) {
	inner := c.core
	counter := inner.reads.stripe()
	loc := inner.locate(key)
	if e := inner.read(loc, key, counter); e == nil {
		counter.misses.Add(1)
		inner.evictor.missed(loc)
	} else {
		value, ok = e.value, true
		if counter.hits.Add(1)%reportEvery == 0 {
			inner.reportHits(counter)
		}
	}
	runtime.KeepAlive(c)
	return value, ok
}

// Contains reports whether key has a value. It does not count as a read.
func (c *Cache[K, V]) Contains(key K) bool {
	defer runtime.KeepAlive(c)
	return c.core.peek(c.core.locate(key), key) != nil
}

// Touch restarts key's idle lifetime without counting a hit, and reports whether it has a value.
func (c *Cache[K, V]) Touch(key K) bool {
	defer runtime.KeepAlive(c)
	return c.core.access(c.core.locate(key), key) != nil
}

// read returns key's live entry, or nil, and counts a hit on it.
func (c *core[K, V]) read(loc location, key K, counter *readCounter) *entry[K, V] {
	e, _ := c.tables[loc.table].segment(loc.hash).find(loc.hash, key)
	for ; e != nil; e = c.settle(loc, key) {
		epoch, hits := policy.Epoch(c.epoch.Load()), uint64(1)
		var now int64
		if e.idleSpan() != 0 {
			now = c.now()
		} else if now = c.roughly(e.expires); c.sampler.active(now) && e.unremarkable(now, epoch) {
			if !counter.drawn() {
				return e
			}
			hits = sampleWeight
		}
		if !e.access(now) {
			continue
		}
		if total, counted := e.count(hits, epoch); counted {
			if total > policy.MaxHits {
				// Repacking moves the count to a wider field. If the entry is gone, so is the need.
				_ = c.amend(loc, key, func(*attributes, int64) {})
			}
			break
		}
	}
	return e
}

// access returns key's live entry, or nil, and restarts its idle lifetime.
func (c *core[K, V]) access(loc location, key K) *entry[K, V] {
	e, _ := c.tables[loc.table].segment(loc.hash).find(loc.hash, key)
	for e != nil && !e.access(c.now()) {
		e = c.settle(loc, key)
	}
	return e
}

// peek returns key's live entry, or nil, and leaves no trace on it.
func (c *core[K, V]) peek(loc location, key K) *entry[K, V] {
	e, _ := c.tables[loc.table].segment(loc.hash).find(loc.hash, key)
	if e == nil {
		return nil
	}
	if deadline := e.deadline(); deadline != never && c.roughly(deadline) >= deadline {
		return c.settle(loc, key)
	}
	return e
}

// settle is for a reader that has found an entry ended or sealed. It removes an ended one, so
// that OnRemove runs before the reader reports a miss, and returns whichever entry is live now.
func (c *core[K, V]) settle(loc location, key K) *entry[K, V] {
	var gone departures[K, V]
	sh := c.shardOf(loc.table)
	sh.mu.Lock()
	e, _, _ := c.findLive(loc, key, c.now(), &gone)
	sh.mu.Unlock()
	c.destroy(&gone)
	return e
}

// findLive finds key's entry, removing it if it has expired. It needs the shard's lock.
func (c *core[K, V]) findLive(loc location, key K, now int64, gone *departures[K, V]) (*entry[K, V], *segment[K, V], place) {
	s := c.tables[loc.table].segment(loc.hash)
	e, p := s.find(loc.hash, key)
	if e != nil && e.expire(now) {
		c.remove(s, p, e, Expired, gone)
		c.compact(s)
		return nil, nil, place{}
	}
	return e, s, p
}
