package localcache

import "runtime"

// prefetchWidth is about how many reads a processor keeps under way at once.
const prefetchWidth = 32

// Prefetch brings the entries of keys into the processor's cache, so that operations on them
// which follow soon wait for memory together and not in turn. It changes nothing. If near is
// not nil it is given the values, and rarely that of another key, to do the same for what they
// point to. Such a value may have expired or been destroyed.
//
// It pays only for batches of keys in a cache much larger than the processor's.
func (c *Cache[K, V]) Prefetch(keys []K, near func(V)) {
	for len(keys) > 0 {
		n := min(len(keys), prefetchWidth)
		c.core.prefetch(keys[:n], near)
		keys = keys[n:]
	}
	runtime.KeepAlive(c)
}

// prefetch takes each step for all keys before the next, since only the reads of one step do
// not depend on each other.
func (c *core[K, V]) prefetch(keys []K, near func(V)) {
	var (
		locations [prefetchWidth]location
		segments  [prefetchWidth]*segment[K, V]
		buckets   [prefetchWidth]*bucket[K, V]
		tags      [prefetchWidth]uint64
		entries   [prefetchWidth]*entry[K, V]
	)
	for i, key := range keys {
		locations[i] = c.locate(key)
	}
	for i := range keys {
		segments[i] = c.tables[locations[i].table].segment(locations[i].hash)
	}
	for i, s := range segments[:len(keys)] {
		if s != nil {
			buckets[i] = &s.buckets[s.home(locations[i].hash)]
		}
	}
	for i, b := range buckets[:len(keys)] {
		if b != nil {
			tags[i] = b.tags.Load()
		}
	}
	for i, b := range buckets[:len(keys)] {
		if m := matches(tags[i], locations[i].hash); b != nil && m != 0 {
			entries[i] = b.slots[firstSlot(m)].Load()
		}
	}
	for _, e := range entries[:len(keys)] {
		if e != nil {
			e.usage.Load()
		}
	}
	for _, e := range entries[:len(keys)] {
		if e != nil && near != nil {
			near(e.value)
		}
	}
}
