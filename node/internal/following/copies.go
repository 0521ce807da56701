package following

import (
	"sync/atomic"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/events"
	"github.com/hearthcache/hearth/node/internal/following/journal"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/store"
)

// copies applies the notifications of one cache to this node's partitions. A
// method that takes a partition needs it locked and held.
type copies struct {
	Parts
	declared *caches.Set
	stored   *store.Cache
	stream   *atomic.Pointer[stream]
	// journalSize bounds the bytes of each journal.
	journalSize int
	// partitions has the state of each, which its lock guards.
	partitions []partitionState
}

type partitionState struct {
	journal journal.Journal
	// behind says that the copy may not reflect all of the journal.
	behind bool
	// expired says that every entry was expired after the lease that ended at
	// expiredFor, and that none has been written since.
	expired    bool
	expiredFor wire.Time
}

// mayChange is false while a change could not be copied, or would fork the partition.
func (c *copies) mayChange(p *replication.Partition, now wire.Time) bool {
	return p.Held() && p.Obstacle(now) == "" && !p.BackupLags()
}

func (c *copies) drop(key string) {
	hash := wire.Hash(key)
	p := c.Partitions.Lock(wire.PartitionOf(hash, len(c.partitions)), nil)
	defer p.Unlock()
	state, now := &c.partitions[p.Index()], c.Clock.Now()
	if state.journal.Add(key, now, c.journalSize); c.mayChange(p, now) {
		c.Operations.Drop(p, c.cache(), key, c.Loads, now)
	} else {
		// A read that comes here has the copy repaired first, but a near hit does not come here.
		state.behind = true
		c.Operations.DropNear(p, 1<<wire.BucketOf(hash))
	}
}

// flush leaves the entries for the next request or sweep to remove. To remove
// them here would keep the later partitions, and the other caches, old for longer.
func (c *copies) flush() {
	c.each(func(p *replication.Partition, state *partitionState, now wire.Time) {
		state.journal.Flush(now)
		state.behind = true
		c.Operations.DropNear(p, events.AllBuckets)
	})
}

func (c *copies) each(visit func(*replication.Partition, *partitionState, wire.Time)) {
	var batch pipe.Batch
	defer batch.Send()
	for i := range c.partitions {
		p := c.Partitions.Lock(i, &batch)
		visit(p, &c.partitions[i], c.Clock.Now())
		p.Unlock()
	}
}

// repair leaves p with no fresh entry that may be out of date, and returns the stream that it went by.
func (c *copies) repair(p *replication.Partition, now wire.Time) *stream {
	s, state := c.stream.Load(), &c.partitions[p.Index()]
	if current := p.Mark(c.stored); state.behind || current < s.listening {
		c.apply(p, state.journal.Repair(current, s.listening))
		state.behind = false
	}
	if now >= s.until && (!state.expired || state.expiredFor != s.until) {
		c.Operations.Expire(p, c.cache(), now)
		state.expired, state.expiredFor = true, s.until
	}
	return s
}

func (c *copies) apply(p *replication.Partition, repair journal.Repair) {
	now := c.Clock.Now()
	for _, key := range repair.Keys {
		c.Operations.Drop(p, c.cache(), key, c.Loads, now)
	}
	switch {
	case repair.Flush:
		c.Operations.DropAll(p, c.cache(), now)
	case repair.Expire:
		c.Operations.Expire(p, c.cache(), now)
	default:
		return
	}
	// All that is loaded from here on reflects every commit so far.
	c.Loads.VoidCache(p, c.cache())
	p.RaiseMark(c.stored, now)
}

// advance repairs p and moves its mark on.
func (c *copies) advance(p *replication.Partition, now wire.Time) {
	p.RaiseMark(c.stored, c.repair(p, now).confirmed)
}

// sweep does for every partition what no request has done, and with share tells the backups.
func (c *copies) sweep(share bool) {
	c.each(func(p *replication.Partition, _ *partitionState, now wire.Time) {
		if !c.mayChange(p, now) {
			return
		}
		// With no entries there is nothing that a mark could save.
		if c.advance(p, now); share && c.stored.Entries(p.Index()) > 0 {
			p.ShareMark(c.stored)
		}
	})
}

// cache returns the cache with its present settings, which a reload may change. No reload removes it.
func (c *copies) cache() *caches.Cache { return c.declared.Get(c.stored.Name) }
