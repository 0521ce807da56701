package localcache

import (
	"sync"
	"sync/atomic"

	"github.com/hearthcache/hearth/localcache/internal/policy"
)

const noID = ^policy.ID(0)

// The evictor runs the policy over the tables. Until the cache first fills, it only keeps time.
// From then on, until the cache is mostly empty again, every new key passes through it. Hits and
// overwrites that fit never do.
type evictor[K comparable, V any] struct {
	engaged atomic.Bool
	_       [cacheLine]byte
	// untilEpoch counts down the inserts left in this epoch.
	untilEpoch atomic.Int64

	mu     sync.Mutex
	clock  policy.Clock
	policy *policy.Policy
	shares []int64 // running totals of the shards' counts, as of this epoch
	victim struct {
		id       policy.ID
		usage    policy.Usage // when it was chosen
		contests int          // left to it
	}
}

// A choice is an entry that may be evicted.
type choice[K comparable, V any] struct {
	id    policy.ID
	entry *entry[K, V]
}

func (l location) id() policy.ID { return policy.ID(l.table)<<32 | policy.ID(l.hash) }

func locationOf(id policy.ID) location { return location{uint32(id >> 32), uint32(id)} }

// countInsert reports whether the caller is to begin the next epoch.
func (ev *evictor[K, V]) countInsert() bool { return ev.untilEpoch.Add(-1) == -1 }

func (ev *evictor[K, V]) release() {
	ev.mu.Lock()
	defer ev.mu.Unlock()
	ev.policy = nil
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
	switch {
	case ev.policy == nil:
	case c.budget.entries.roomy() && c.budget.bytes.roomy():
		ev.policy = nil
		ev.engaged.Store(false)
	default:
		ev.policy.Advance(entries)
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
	ev := &c.evictor
	if ev.policy == nil {
		ev.policy = policy.New(int(c.budget.entries.used.Load()))
		ev.engaged.Store(true)
		c.weighShards()
	}
	return ev.policy
}

// evictAndStore makes room for w before it stores, so the bound holds and w is never refused.
func (c *core[K, V]) evictAndStore(w *write[K, V]) error {
	c.evictor.mu.Lock()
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
			for i := 0; i < 2 && p.WindowOverflows(); i++ {
				if leaving := c.popWindow(p, noID); leaving.entry != nil {
					leaving.entry.changeUsage(policy.Usage.Promoted)
				}
			}
			if c.evictor.countInsert() {
				c.advanceEpoch()
			}
		}
		return err
	}
}

// evict removes one entry other than spare, unless other writers get there first.
func (c *core[K, V]) evict(spare policy.ID, now int64, gone *departures[K, V]) {
	p, epoch := c.engage(), policy.Epoch(c.epoch.Load())
	var candidate choice[K, V]
	for candidate.entry == nil && p.WindowFull() {
		candidate = c.popWindow(p, spare)
	}
	loser := c.nextVictim(spare, epoch)
	switch {
	case candidate.entry == nil:
	case loser.entry == nil || !policy.Displaces(candidate.entry.used(), loser.entry.used(), epoch):
		loser = candidate
	default:
		candidate.entry.changeUsage(policy.Usage.Promoted)
	}
	for loser.entry == nil && p.WindowLen() > 0 {
		loser = c.popWindow(p, spare)
	}
	if loser.entry == nil {
		loser = c.findAny(spare)
	}
	if loser.entry != nil {
		p.Evicted(loser.id, loser.entry.used(), epoch)
		c.removeChoice(loser, now, gone)
	}
}

// popWindow takes the oldest record off the window. It returns no entry if that has left the
// cache or has earned another turn.
func (c *core[K, V]) popWindow(p *policy.Policy, spare policy.ID) choice[K, V] {
	id := p.Pop()
	switch e := c.findID(id); {
	case e == nil || !e.used().InWindow():
	case id == spare:
		e.changeUsage(policy.Usage.Promoted)
	case p.Requeue(id, e.used()):
		e.changeUsage(policy.Usage.Requeued)
	default:
		return choice[K, V]{id, e}
	}
	return choice[K, V]{}
}

func (c *core[K, V]) removeChoice(loser choice[K, V], now int64, gone *departures[K, V]) {
	loc := locationOf(loser.id)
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
