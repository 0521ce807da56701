package localcache

import (
	"iter"
	"runtime"
)

// A Group is the entries whose keys Config.GroupOf maps to one number. Groups share the
// cache's bounds and eviction policy. Each method costs what the group holds, not the cache.
type Group[K comparable, V any] struct {
	cache      *Cache[K, V]
	first, end uint32 // its tables
}

// Group returns group i. It panics unless i is from 0 to Config.Groups-1.
func (c *Cache[K, V]) Group(i int) Group[K, V] {
	first := c.core.firstTable(i)
	return Group[K, V]{c, first, first + 1<<c.core.stripeBits}
}

func (c *Cache[K, V]) everything() Group[K, V] {
	return Group[K, V]{c, 0, uint32(len(c.core.tables))}
}

// Clear deletes every entry. Loads that are under way will not be stored.
func (c *Cache[K, V]) Clear() { c.everything().Clear() }

// Entries yields a snapshot of each entry, in no order, and counts as no read. The loop body
// may call into the cache. No key is yielded twice, and a key that has a value throughout is
// yielded once. Expired entries that it meets are removed.
func (c *Cache[K, V]) Entries() iter.Seq[Snapshot[K, V]] { return c.everything().Entries() }

// All is Entries for keys and values alone.
func (c *Cache[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		c.everything().walk(func(loc location, key K) bool {
			e := c.core.peek(loc, key)
			return e == nil || yield(e.key, e.value)
		})
	}
}

// Len is [Cache.Len] for the group.
func (g Group[K, V]) Len() (n int) {
	defer runtime.KeepAlive(g.cache)
	c := g.cache.core
	for t := g.first; t < g.end; t++ {
		sh := c.shardOf(t)
		sh.mu.Lock()
		n += int(c.lengths[t])
		sh.mu.Unlock()
	}
	return n
}

// Clear is [Cache.Clear] for the group.
func (g Group[K, V]) Clear() {
	defer runtime.KeepAlive(g.cache)
	c := g.cache.core
	// Loads go first: one that landed behind the walk would survive it.
	for t := g.first; t < min(g.end, g.first+uint32(len(c.shards))); t++ {
		c.shardOf(t).forgetLoads(g.first, g.end)
	}
	c.empty(g.first, g.end, Deleted)
}

// Entries is [Cache.Entries] for the group.
func (g Group[K, V]) Entries() iter.Seq[Snapshot[K, V]] {
	return func(yield func(Snapshot[K, V]) bool) {
		g.walk(func(loc location, key K) bool {
			snapshot, ok := g.cache.core.inspect(loc, key)
			return !ok || yield(snapshot)
		})
	}
}

// walk calls visit, with no lock held, for each key until it returns false. It goes in hash
// order a segment at a time, so rebuilds in between make it neither skip nor repeat a key.
func (g Group[K, V]) walk(visit func(location, K) bool) {
	defer runtime.KeepAlive(g.cache)
	c := g.cache.core
	var batch []*entry[K, V]
	for t := g.first; t < g.end; t++ {
		for hash := uint64(0); hash < 1<<32; {
			batch, hash = c.gather(batch[:0], t, hash)
			for _, e := range batch {
				if !visit(location{t, e.hash}, e.key) {
					return
				}
			}
		}
	}
}

// gather appends the entries from hash to the end of its segment, and returns that end.
func (c *core[K, V]) gather(batch []*entry[K, V], table uint32, hash uint64) ([]*entry[K, V], uint64) {
	sh := c.shardOf(table)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	s := c.tables[table].segment(uint32(hash))
	if s == nil {
		return batch, 1 << 32
	}
	for e := range s.all {
		if uint64(e.hash) >= hash {
			batch = append(batch, e)
		}
	}
	return batch, s.end()
}

// empty removes the entries of the tables from first up to end, a segment at a time.
func (c *core[K, V]) empty(first, end uint32, cause Cause) {
	var gone departures[K, V]
	for t := first; t < end; t++ {
		for hash := uint64(0); hash < 1<<32; {
			hash = c.emptySegment(t, hash, cause, &gone)
			c.destroy(&gone)
		}
	}
}

func (c *core[K, V]) emptySegment(table uint32, hash uint64, cause Cause, gone *departures[K, V]) uint64 {
	sh := c.shardOf(table)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	s := c.tables[table].segment(uint32(hash))
	if s == nil {
		return 1 << 32
	}
	now := c.now()
	for e, at := range s.all {
		if e.expire(now) {
			c.remove(s, at, e, Expired, gone)
		} else {
			c.remove(s, at, e, cause, gone)
		}
	}
	c.compact(s)
	return s.end()
}
