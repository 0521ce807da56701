package localcache

import (
	"math/rand/v2"
	"slices"
	"unsafe"

	"github.com/hearthcache/hearth/localcache/internal/cpu"
	"github.com/hearthcache/hearth/localcache/internal/policy"
)

// A policyStore shows the tables to the policy. Its methods need the evictor's lock.
type policyStore[K comparable, V any] struct{ *core[K, V] }

var _ policy.BatchStore = policyStore[int, int]{}

func (l location) id() policy.ID { return policy.ID(l.table)<<32 | policy.ID(l.hash) }

func locationOf(id policy.ID) location { return location{uint32(id >> 32), uint32(id)} }

func (c *core[K, V]) findID(id policy.ID) *entry[K, V] {
	loc := locationOf(id)
	e, _ := c.tables[loc.table].segment(loc.hash).findHash(loc.hash)
	return e
}

func (c policyStore[K, V]) Len() (all, inMain int) {
	return int(c.budget.entries.used.Load()), int(c.evictor.inMain.Load())
}

func (c policyStore[K, V]) Usage(id policy.ID) (policy.Usage, bool) {
	if e := c.findID(id); e != nil {
		return e.used(), true
	}
	return 0, false
}

func (c policyStore[K, V]) Requeue(id policy.ID) policy.Usage {
	if e := c.findID(id); e != nil {
		return e.changeUsage(policy.Usage.Requeued)
	}
	return 0
}

// Promote takes the lock so that no writer copies or removes the entry between the mark and the count.
func (c policyStore[K, V]) Promote(id policy.ID) {
	sh := c.shardOf(locationOf(id).table)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if e := c.findID(id); e != nil && !e.used().InMain() {
		e.changeUsage(policy.Usage.Promoted)
		c.evictor.inMain.Add(1)
	}
}

func (c policyStore[K, V]) Sample(to []policy.Entry) []policy.Entry { return c.SampleMany(to, 1) }

// SampleMany takes each bucket from a shard drawn by its size, so that groups that are hot or cold
// as a whole mix. It sends for all the buckets, and then all their entries, before it reads any.
//
//nolint:gosec // The addresses are only hints to the processor.
func (c policyStore[K, V]) SampleMany(to []policy.Entry, draws int) []policy.Entry {
	var (
		buckets [policy.MaxDraws]*bucket[K, V]
		tables  [policy.MaxDraws]uint32
		entries [policy.MaxDraws * bucketSlots]*entry[K, V]
	)
	shares := c.evictor.shares
	for i := range draws {
		drawn, _ := slices.BinarySearch(shares, rand.Int64N(max(shares[len(shares)-1], 1))+1)
		buckets[i], tables[i] = c.nextBucket(drawn % len(shares))
		cpu.PrepareRead(unsafe.Pointer(buckets[i]), nil)
	}
	for i, b := range buckets[:draws] {
		for slot := 0; b != nil && slot < bucketSlots; slot++ {
			if e := b.slots[slot].Load(); e != nil {
				entries[i*bucketSlots+slot] = e
				cpu.PrepareRead(unsafe.Pointer(&e.usage), unsafe.Pointer(&e.hash))
			}
		}
	}
	for i, e := range entries[:draws*bucketSlots] {
		if e != nil {
			to = append(to, policy.Entry{ID: location{tables[i/bucketSlots], e.hash}.id(), Usage: e.used()})
		}
	}
	return to
}

//nolint:gosec // The addresses are only hints to the processor.
func (c policyStore[K, V]) Prefetch(ids []policy.ID) {
	for _, id := range ids {
		cpu.PrepareWrite(unsafe.Pointer(c.homeBucket(locationOf(id))), nil)
	}
	for _, id := range ids {
		loc := locationOf(id)
		if e := c.homeBucket(loc).likely(loc.hash); e != nil {
			cpu.PrepareRead(unsafe.Pointer(&e.expires), unsafe.Pointer(&e.hash))
		}
	}
}

// homeBucket returns the first bucket to search for loc, or nil if its table is empty.
func (c *core[K, V]) homeBucket(loc location) *bucket[K, V] {
	s := c.tables[loc.table].segment(loc.hash)
	if s == nil {
		return nil
	}
	return &s.buckets[s.home(loc.hash)]
}

// A hand is where the search for a victim goes on in one shard. It names its segment by location,
// so that it keeps no retired one alive.
type hand struct {
	location
	segment, bucket int
	placed          bool
}

// nextBucket moves a shard's hand on by a bucket, and returns that and its table. It needs the
// shard's lock only to pass to the next segment.
func (c policyStore[K, V]) nextBucket(shard int) (*bucket[K, V], uint32) {
	h := &c.evictor.hands[shard]
	if h.bucket++; h.placed {
		if s := c.tables[h.table].segment(h.hash); s != nil && h.bucket < len(s.buckets) {
			return &s.buckets[h.bucket], s.table
		}
	}
	sh := &c.shards[shard]
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if len(sh.segments) == 0 {
		return nil, 0
	}
	next := (h.segment + 1) % len(sh.segments)
	s := sh.segments[next]
	*h = hand{location: location{s.table, s.prefix}, segment: next, placed: true}
	return &s.buckets[0], s.table
}

// Scan takes one segment. Its cursor is an ID, so that rebuilds make it skip no entry.
func (c policyStore[K, V]) Scan(to []policy.Entry, cursor uint64) ([]policy.Entry, uint64) {
	from := locationOf(policy.ID(cursor))
	entries, end := c.gather(nil, from.table, uint64(from.hash))
	for _, e := range entries {
		to = append(to, policy.Entry{ID: location{from.table, e.hash}.id(), Usage: e.used()})
	}
	return to, (uint64(from.table)<<32 + end) % (uint64(len(c.tables)) << 32)
}
