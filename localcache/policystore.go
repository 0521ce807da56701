package localcache

import (
	"math/rand/v2"
	"slices"

	"github.com/hearthcache/hearth/localcache/internal/policy"
)

// A policyStore shows the tables to the policy. Its methods need the evictor's lock.
type policyStore[K comparable, V any] struct{ *core[K, V] }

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

// Sample takes one bucket from a shard drawn by its size, so that groups that are hot or cold as
// a whole mix.
func (c policyStore[K, V]) Sample(to []policy.Entry) []policy.Entry {
	shares := c.evictor.shares
	drawn, _ := slices.BinarySearch(shares, rand.Int64N(max(shares[len(shares)-1], 1))+1)
	if b, table := c.shards[drawn%len(shares)].nextBucket(); b != nil {
		for slot := range b.slots {
			if e := b.slots[slot].Load(); e != nil {
				to = append(to, policy.Entry{ID: location{table, e.hash}.id(), Usage: e.used()})
			}
		}
	}
	return to
}

// nextBucket moves the shard's hand on by a bucket, and returns that and its table.
func (sh *shard[K, V]) nextBucket() (*bucket[K, V], uint32) {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if len(sh.segments) == 0 {
		return nil, 0
	}
	hand := &sh.hand
	if hand.bucket++; hand.segment >= len(sh.segments) || hand.bucket >= len(sh.segments[hand.segment].buckets) {
		hand.segment, hand.bucket = (hand.segment+1)%len(sh.segments), 0
	}
	s := sh.segments[hand.segment]
	return &s.buckets[hand.bucket], s.table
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
