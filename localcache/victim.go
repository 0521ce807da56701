package localcache

import (
	"math/rand/v2"
	"slices"

	"github.com/hearthcache/hearth/localcache/internal/policy"
)

const (
	// sampleSize is how many entries of the main area compete to be the victim.
	sampleSize = 16
	// sampleBuckets ends the search for them, provided that it has found one.
	sampleBuckets = 12
	// victimContests is how many candidates one victim may face before another is sought.
	victimContests = 4
)

// nextVictim returns the last victim if it has survived and lain unused, since a search costs
// a cache miss for each entry of the sample.
func (c *core[K, V]) nextVictim(spare policy.ID, epoch policy.Epoch) choice[K, V] {
	last := &c.evictor.victim
	if last.contests--; last.contests > 0 && last.id != spare {
		if e := c.findID(last.id); e != nil && e.used() == last.usage {
			return choice[K, V]{last.id, e}
		}
	}
	victim := c.findVictim(spare, epoch)
	if victim.entry != nil {
		last.id, last.usage, last.contests = victim.id, victim.entry.used(), victimContests
	}
	return victim
}

func (c *core[K, V]) findID(id policy.ID) *entry[K, V] {
	loc := locationOf(id)
	e, _ := c.tables[loc.table].segment(loc.hash).findHash(loc.hash)
	return e
}

// findVictim returns the least valuable of a sample of the main area. It takes one bucket at a
// time from shards drawn by their size, so that groups that are hot or cold as a whole mix.
func (c *core[K, V]) findVictim(spare policy.ID, epoch policy.Epoch) (victim choice[K, V]) {
	shares, lowest, seen := c.evictor.shares, 0, 0
	total := shares[len(shares)-1]
	for i := 0; total > 0 && seen < sampleSize && i < sampleBuckets*4 && (seen == 0 || i < sampleBuckets); i++ {
		drawn, _ := slices.BinarySearch(shares, rand.Int64N(total)+1)
		b, table := c.shards[drawn].nextBucket()
		if b == nil {
			continue
		}
		for slot := range b.slots {
			e := b.slots[slot].Load()
			if e == nil {
				continue
			}
			usage, id := e.used(), location{table, e.hash}.id()
			if usage.Sheltered(epoch) || id == spare {
				continue
			}
			if worth := usage.Worth(epoch); seen == 0 || worth < lowest {
				victim, lowest = choice[K, V]{id, e}, worth
			}
			seen++
		}
	}
	return victim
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

// findAny is the last resort of a cache so small, or so changed, that sampling found nothing.
func (c *core[K, V]) findAny(spare policy.ID) (found choice[K, V]) {
	c.weighShards()
	c.eachShard(func(sh *shard[K, V]) {
		for _, s := range sh.segments {
			for e := range s.all {
				if found.entry != nil && found.id != spare {
					return
				}
				// The spared entry itself is taken only if there is no other.
				found = choice[K, V]{location{s.table, e.hash}.id(), e}
			}
		}
	})
	return found
}
