package localcache

import (
	"sync/atomic"
	"unsafe"

	"github.com/hearthcache/hearth/localcache/internal/cpu"
	"github.com/hearthcache/hearth/localcache/internal/policy"
)

// The evictor runs the policy over the tables. Until the cache first fills, it only keeps time.
// From then on, until the cache is mostly empty again, every new key passes through it, alone or in
// a batch. Hits and overwrites that fit never do.
type evictor[K comparable, V any] struct {
	// untilEpoch counts down the inserts left in this epoch.
	untilEpoch atomic.Int64
	batch      batch
	_          [cacheLine]byte
	policy     atomic.Pointer[policy.Policy] // stored under mu
	_          [cacheLine]byte
	misses     policy.Misses
	_          [cacheLine]byte
	mu         spinMutex
	_          [cacheLine]byte // waiters poll the line above

	// inMain counts the entries whose usage is InMain. It changes under their shard's lock.
	inMain atomic.Int64

	clock  policy.Clock
	shares []int64 // running totals of the shards' counts, as of this epoch
	hands  []hand  // by shard
}

// missed tells the policy of a read that found nothing. It takes no lock.
func (ev *evictor[K, V]) missed(loc location) {
	ev.misses.Add(loc.id())
	if p := ev.policy.Load(); p != nil {
		p.Missed(loc.id())
	}
}

// countInsert reports whether the caller is to begin the next epoch.
func (ev *evictor[K, V]) countInsert() bool { return ev.untilEpoch.Add(-1) == -1 }

func (ev *evictor[K, V]) release() {
	ev.mu.Lock()
	defer ev.mu.Unlock()
	ev.policy.Store(nil)
}

// advanceEpoch, like all below but evictAndStore, needs the evictor's lock.
func (c *core[K, V]) advanceEpoch() {
	ev, entries := &c.evictor, int(c.budget.entries.used.Load())
	epoch, inserts := ev.clock.Advance(entries, func() uint64 {
		hits, _ := c.reads.sum()
		return hits
	})
	c.epoch.Store(uint32(epoch))
	ev.untilEpoch.Store(int64(inserts - 1))
	switch p := ev.policy.Load(); {
	case p == nil:
	case c.budget.entries.roomy() && c.budget.bytes.roomy():
		ev.policy.Store(nil)
	default:
		p.Advance(epoch)
		c.admitBatch(p)
		c.weighShards()
	}
}

func (c *core[K, V]) weighShards() {
	ev, total := &c.evictor, int64(0)
	ev.shares = ev.shares[:0]
	for i := range c.shards {
		total += c.shards[i].count.Load()
		ev.shares = append(ev.shares, total)
	}
}

func (c *core[K, V]) engage() *policy.Policy {
	p := c.evictor.policy.Load()
	if p == nil {
		c.weighShards()
		c.evictor.hands = make([]hand, len(c.shards))
		p = policy.New(policyStore[K, V]{c}, policy.Epoch(c.epoch.Load()))
		c.evictor.policy.Store(p)
	}
	return p
}

// evictAndStore makes room for w before it stores, so the bound holds and w is never refused.
func (c *core[K, V]) evictAndStore(w *write[K, V]) error {
	c.lockEvictor()
	defer c.evictor.mu.Unlock()
	if c.closed.Load() {
		return ErrClosed
	}
	// Resize may have lowered the bound since the entry was sized.
	if err := c.budget.checkSize(w.entry.size()); err != nil {
		return err
	}
	p := c.engage()
	for {
		done, err := c.tryStore(w, p)
		if !done {
			c.evict(w.id(), w.now, &w.gone)
			continue
		}
		if w.inserted {
			p.Trim()
			c.nextBatch(p, w)
			if c.evictor.countInsert() {
				c.advanceEpoch()
			}
		}
		return err
	}
}

// evict removes one entry other than spare, unless other writers get there first.
func (c *core[K, V]) evict(spare policy.ID, now int64, gone *departures[K, V]) {
	p := c.engage()
	loser, found := p.Choose(spare)
	if !found {
		loser, found = c.findAny(spare)
	}
	if found {
		c.prepareRemoval(locationOf(loser.ID))
		p.Evicted(loser)
		c.removeID(loser.ID, now, gone)
	}
}

// prepareRemoval sends for all that a removal writes, since each locked instruction would otherwise
// wait for its own line in turn.
//
//nolint:gosec // The addresses are only hints to the processor.
func (c *core[K, V]) prepareRemoval(loc location) {
	if s := c.tables[loc.table].segment(loc.hash); s != nil {
		cpu.PrepareWrite(unsafe.Pointer(c.shardOf(loc.table)), unsafe.Pointer(&s.buckets[s.home(loc.hash)]))
		c.prepareCounts(s)
	}
}

// findAny is the last resort of a cache so small, or so changed, that the policy found nothing.
func (c *core[K, V]) findAny(spare policy.ID) (last policy.Entry, found bool) {
	c.weighShards()
	c.eachShard(func(sh *shard[K, V]) {
		for _, s := range sh.segments {
			for e := range s.all {
				if found && last.ID != spare {
					return
				}
				// The spared entry itself is taken only if there is no other.
				last, found = policy.Entry{ID: location{s.table, e.hash}.id(), Usage: e.used()}, true
			}
		}
	})
	return last, found
}

func (c *core[K, V]) removeID(id policy.ID, now int64, gone *departures[K, V]) {
	loc := locationOf(id)
	sh := c.shardOf(loc.table)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	s := c.tables[loc.table].segment(loc.hash)
	e, at := s.findHash(loc.hash)
	if e == nil {
		return
	}
	cause := Evicted
	if e.expire(now) {
		cause = Expired
	}
	c.remove(s, at, e, cause, gone)
	c.compact(s)
}
