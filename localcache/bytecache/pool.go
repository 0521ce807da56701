package bytecache

import (
	"math/rand/v2"
	"sync/atomic"

	"github.com/hearthcache/hearth/localcache/internal/policy"
)

// entriesPerDraw is what the policy expects of one draw.
const entriesPerDraw = 7

// A pool is the entries that compete under one policy: those of a space with a share, or of all
// spaces with none. Until it first loses an entry, it only keeps time.
type pool struct {
	cache  *Cache
	share  Share
	epoch  atomic.Uint32
	policy atomic.Pointer[policy.Policy] // stored under the cache's lock
	misses policy.Misses
	hits   atomic.Uint64
	_      [56]byte

	// These need the cache's lock.
	spaces          []*Space
	bytes           int64
	entries, inMain int
	clock           policy.Clock
	untilEpoch      int // inserts
	fullAt          int // the entries at the latest eviction
	// lastUse is about the mean instant at which its entries were last used, or zero if not known.
	lastUse int64
	// usualVictim is the mean cost of recent victims, and credit the cost that may yet be reprieved.
	usualVictim, credit int64
}

var _ policy.BatchStore = (*pool)(nil)

// id has the whole hash, since one table may have most of the entries. A node of a large cluster
// keeps few of the groups.
func (t *table) id(h hash) policy.ID { return policy.ID(t.number)<<32 | policy.ID(h) }

func (c *Cache) locate(id policy.ID) (*table, hash) {
	return c.tableNumbered(uint64(id >> 32)), hash(id)
}

func (p *pool) now() policy.Epoch { return policy.Epoch(p.epoch.Load()) }

// missID names a key whose table may not exist yet.
func (s *Space) missID(group int, h hash) policy.ID {
	return policy.ID(s.id)<<48 | policy.ID(group)<<32 | policy.ID(h)
}

// The methods below need the cache's lock.

func (p *pool) admit(t *table, h hash, u policy.Usage) policy.Usage {
	u = u.Inserted(p.misses.Has(t.space.missID(t.group, h)), p.now())
	if engaged := p.policy.Load(); engaged != nil {
		return engaged.Admit(t.id(h), u)
	}
	return u
}

// inserted follows admit, once no table is locked.
func (p *pool) inserted() {
	if engaged := p.policy.Load(); engaged != nil {
		engaged.Trim()
	}
	if p.untilEpoch--; p.untilEpoch > 0 {
		return
	}
	var epoch policy.Epoch
	epoch, p.untilEpoch = p.clock.Advance(p.entries, p.hits.Load)
	p.epoch.Store(uint32(epoch))
	p.rest()
	if engaged := p.policy.Load(); engaged != nil {
		engaged.Advance(epoch)
	}
}

func (p *pool) engage() *policy.Policy {
	engaged := p.policy.Load()
	if p.fullAt = p.entries; engaged == nil {
		engaged = policy.New(p, p.now())
		p.policy.Store(engaged)
	}
	return engaged
}

// rest lets the policy and its memory go if the pool is mostly empty again.
func (p *pool) rest() {
	if p.entries < p.fullAt/4 {
		p.policy.Store(nil)
	}
}

// findID returns the entry with an ID. Of two that share it, it takes the one that has the usage
// preferred, or else the one that the window has had for longer. It needs t's lock.
func (p *pool) findID(t *table, hash hash, preferred policy.Usage) (at place, found head) {
	c := p.cache
	t.index.candidates(hash, func(candidate place) bool {
		h := c.head(candidate.ref())
		if c.hashOf(h) == hash && (found == nil || h.usage() == preferred || h.usage().LeavesBefore(found.usage(), p.now())) {
			at, found = candidate, h
		}
		return found == nil || found.usage() != preferred
	})
	return at, found
}

// change applies f to the usage of an entry, and returns what it was.
func (p *pool) change(id policy.ID, f func(policy.Usage) policy.Usage) (policy.Usage, bool) {
	t, hash := p.cache.locate(id)
	t.mu.Lock()
	defer t.mu.Unlock()
	_, h := p.findID(t, hash, 0)
	if h == nil {
		return 0, false
	}
	old := h.usage()
	if f != nil {
		if h.setUsage(f(old)); h.usage().InMain() && !old.InMain() {
			p.cache.countEntries(t, 0, 1)
		}
	}
	return old, true
}

func (p *pool) Len() (all, inMain int)                  { return p.entries, p.inMain }
func (p *pool) Usage(id policy.ID) (policy.Usage, bool) { return p.change(id, nil) }
func (p *pool) Promote(id policy.ID)                    { p.change(id, policy.Usage.Promoted) }

func (p *pool) Requeue(id policy.ID) policy.Usage {
	old, _ := p.change(id, policy.Usage.Requeued)
	return old.Requeued()
}

func (p *pool) Sample(to []policy.Entry) []policy.Entry { return p.SampleMany(to, 1) }

func (p *pool) SampleMany(to []policy.Entry, draws int) []policy.Entry {
	var tables [policy.MaxDraws * entriesPerDraw]*table
	var buckets [len(tables)]*bucket
	n := 0
	for found := 0; found < draws*entriesPerDraw && n < min(len(tables), p.entries); n++ {
		tables[n], buckets[n] = p.nextBucket()
		found += bucketSlots - buckets[n].empty()
		p.cache.prefetchHeads(buckets[n])
	}
	for i, t := range tables[:n] {
		t.mu.Lock()
		to = p.appendBucket(to, t, buckets[i])
		t.mu.Unlock()
	}
	return to
}

// nextBucket draws a space by its size, so that spaces that are hot or cold as a whole mix, and
// takes its tables and their buckets in turn. The pool must have an entry.
func (p *pool) nextBucket() (*table, *bucket) {
	s := p.spaces[0]
	if s.entries < p.entries {
		for i, drawn := 1, rand.IntN(p.entries); drawn >= s.entries; i++ {
			drawn, s = drawn-s.entries, p.spaces[i]
		}
	}
	s.hand = (s.hand + 1) % len(s.filled)
	t := s.filled[s.hand]
	t.hand = (t.hand + 1) % len(t.index)
	return t, &t.index[t.hand]
}

func (p *pool) appendBucket(to []policy.Entry, t *table, b *bucket) []policy.Entry {
	c := p.cache
	for _, ref := range b.refs {
		if ref != 0 {
			h := c.head(ref)
			to = append(to, policy.Entry{ID: t.id(c.hashOf(h)), Usage: h.usage()})
		}
	}
	return to
}

func (p *pool) Prefetch(ids []policy.ID) {
	for _, id := range ids {
		t, hash := p.cache.locate(id)
		t.index.prefetch(hash)
	}
	for _, id := range ids {
		p.cache.prefetchCandidates(p.cache.locate(id))
	}
}

// Scan takes the next table that has entries. Its cursor counts the groups of the pool's spaces.
func (p *pool) Scan(to []policy.Entry, cursor uint64) ([]policy.Entry, uint64) {
	groups := uint64(p.cache.groups)
	for end := uint64(len(p.spaces)) * groups; cursor < end; cursor++ {
		if t := p.spaces[cursor/groups].tables[cursor%groups].Load(); t != nil && t.entries > 0 {
			t.mu.Lock()
			for i := range t.index {
				to = p.appendBucket(to, t, p.cache.bucketOfWalk(t.index, i))
			}
			t.mu.Unlock()
			return to, (cursor + 1) % end
		}
	}
	return to, 0
}
