package cluster

import (
	"bytes"
	"encoding/binary"
	"iter"
	"slices"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/lineage"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/store"
)

// offer shows an orphan to the holder.
func (c *Cluster) offer(p *partition, holder *peer) {
	p.offeredTo = holder
	holder.control(&peerpb.Control{
		Partition: uint32(p.index),
		Body:      &peerpb.Control_Offer{Offer: &peerpb.Offer{Line: lineMessage(p.line)}},
	})
}

func (c *Cluster) onOffer(p *partition, from *peer, line lineage.Line) {
	decision := peerpb.Decision_DECISION_UNSPECIFIED
	switch b := p.backupOn(from); {
	case b != nil && b.confirmed:
		c.orphan(p, "a backup has stopped following")
	case p.role != roleHolder || !p.claimed:
	case p.line.Covers(line), line.Predates(p.line.Missed):
		decision = peerpb.Decision_DECISION_DISCARD
	default:
		decision = peerpb.Decision_DECISION_SEND
	}
	from.verdict(p, line.Version, decision)
}

func (from *peer) verdict(p *partition, version uint64, decision peerpb.Decision) {
	from.control(&peerpb.Control{
		Partition: uint32(p.index),
		Body:      &peerpb.Control_Verdict{Verdict: &peerpb.Verdict{Version: version, Decision: decision}},
	})
}

func (c *Cluster) onVerdict(p *partition, from *peer, verdict *peerpb.Verdict, now wire.Time) {
	if p.offeredTo != from || p.line.Version != verdict.GetVersion() {
		return
	}
	switch decision := verdict.GetDecision(); {
	case decision == peerpb.Decision_DECISION_DISCARD:
		c.drop(p)
	// Verdicts come for thousands of partitions at once. Those that the link has no room for are offered again.
	case decision == peerpb.Decision_DECISION_SEND && from.Backlog() < c.config.Memory.InFlight:
		c.sendSnapshot(p, from, &peerpb.Snapshot{Merge: true}, now)
	default:
		p.offeredTo = nil
		p.setBack(now)
		c.kick()
	}
}

// mergedKey names a record in either copy.
type mergedKey struct {
	cache *store.Cache
	key   string
}

type bothSides struct{ mine, theirs store.Item }

// merge writes into p what a forked copy changed. Its sender may discard that
// copy once the result is committed.
func (c *Cluster) merge(p *partition, from *peer, line lineage.Line, snapshot *incoming, now wire.Time) {
	if p.role != roleHolder || p.move != nil && p.move.frozen || c.backupLags(p) {
		from.verdict(p, line.Version, peerpb.Decision_DECISION_UNSPECIFIED)
		return
	}
	// A load under way may have started before one of their writes.
	c.abortFlights(p)
	fork, before := lineage.Fork(p.line, line), p.line.Version
	c.mergeRecords(p, snapshot, fork, now)
	for cache, versions := range snapshot.forgotten {
		c.inheritDoubt(p, cache, versions, fork)
	}
	for i := range snapshot.receipts {
		receipt := &snapshot.receipts[i]
		p.receipts.Add(receipt, now, &c.receipts)
		c.replicate(p, &wire.Change{Partition: p.index, Kind: wire.ChangeNothing, Receipt: *receipt})
	}
	if p.line.Version != before {
		p.lastWrite = p.line.Version
		c.invalidate(p, allBuckets)
	}
	c.statistics.merges.Add(1)
	p.waiters = append(p.waiters, waiter{need: p.line.Version, settled: func(committed bool) {
		decision := peerpb.Decision_DECISION_UNSPECIFIED
		if committed {
			decision = peerpb.Decision_DECISION_DISCARD
		}
		from.verdict(p, line.Version, decision)
	}})
	c.commit(p)
}

func (c *Cluster) mergeRecords(p *partition, snapshot *incoming, fork uint64, now wire.Time) {
	keys := map[mergedKey]bothSides{}
	for item := range c.store.Walk(p.index) {
		keys[mergedKey{c.store.CacheOf(item.Record), item.Key()}] = bothSides{mine: *item}
	}
	for _, item := range snapshot.items {
		key := mergedKey{c.store.CacheOf(item.Record), item.Key()}
		keys[key] = bothSides{mine: keys[key].mine, theirs: item}
	}
	forgotten := map[*store.Cache][store.Buckets]uint64{}
	for cache := range c.store.Caches() {
		forgotten[cache] = cache.Forgotten(p.index)
	}

	for key, both := range keys {
		bucket := store.BucketOf(key.key)
		mine := sideOf(both.mine.Record, forgotten[key.cache][bucket])
		theirs := sideOf(both.theirs.Record, snapshot.forgotten[key.cache][bucket])
		change := wire.Change{Partition: p.index, Kind: wire.ChangePut}
		outcome := lineage.Resolve(mine, theirs, fork, sameWrite(&both.mine, &both.theirs))
		switch outcome {
		case lineage.KeepMine:
			continue
		case lineage.RenewMine:
			change.Entry = c.store.Entry(&both.mine)
		case lineage.TakeTheirs:
			change.Entry = c.store.Entry(&both.theirs)
		case lineage.Drop:
			change.Entry = tombstone(key.key, now)
		}
		item := c.prepare(p, key.cache, &change)
		switch {
		case outcome == lineage.RenewMine:
		case item.HasValue():
			c.announce(p, wire.EventSet, item.Record)
		case mine.Version != 0 && both.mine.HasValue():
			c.announce(p, wire.EventDelete, both.mine.Record)
		}
		c.store.Put(&item)
		c.replicate(p, &change)
	}
}

// inheritDoubt keeps what the other side forgot in mind, for a third copy to meet.
func (c *Cluster) inheritDoubt(p *partition, cache *store.Cache, versions [store.Buckets]uint64, fork uint64) {
	var mask uint64
	for bucket, version := range versions {
		if version > fork {
			mask |= 1 << bucket
		}
	}
	if mask == 0 {
		return
	}
	var merged []byte
	for record := range c.inBuckets(p, cache, mask) {
		merged = binary.LittleEndian.AppendUint64(merged, wire.Hash(record.Key()))
	}
	cache.Forget(p.index, mask, p.line.Version+1)
	c.replicate(p, &wire.Change{Partition: p.index, Kind: wire.ChangeForget, Entry: wire.Entry{Cache: cache.Name, Hits: mask, Value: merged}})
}

// onDoubt is a backup's part in inheritDoubt. The merge never saw a record that
// the holder had evicted, and the other side may have replaced or flushed it.
func (c *Cluster) onDoubt(p *partition, cache *store.Cache, change *wire.Change) {
	const hashSize = 8
	merged := make(map[uint64]bool, len(change.Value)/hashSize)
	for hash := range slices.Chunk(change.Value, hashSize) {
		if len(hash) == hashSize {
			merged[binary.LittleEndian.Uint64(hash)] = true
		}
	}
	cache.Forget(p.index, change.Hits, change.Version)
	for record := range c.inBuckets(p, cache, change.Hits) {
		if !merged[wire.Hash(record.Key())] {
			c.store.Remove(record)
		}
	}
}

// inBuckets yields the records of cache in the buckets that have a bit in mask.
func (c *Cluster) inBuckets(p *partition, cache *store.Cache, mask uint64) iter.Seq[store.Record] {
	return func(yield func(store.Record) bool) {
		for item := range c.store.Walk(p.index) {
			if c.store.CacheOf(item.Record) == cache && mask&(1<<store.BucketOf(item.Key())) != 0 && !yield(item.Record) {
				return
			}
		}
	}
}

func sideOf(record store.Record, forgotten uint64) lineage.Side {
	if record == "" {
		return lineage.Side{Forgotten: forgotten}
	}
	return lineage.Side{Version: record.Version(), Loaded: record.Traits()&wire.Loaded != 0, Forgotten: forgotten}
}

// sameWrite reports whether a and b record the same, as when a second copy of
// a fork arrives after the first has been merged.
func sameWrite(a, b *store.Item) bool {
	if a.Record == "" || b.Record == "" || a.Traits() != b.Traits() || a.TTL != b.TTL || a.Idle != b.Idle {
		return false
	}
	metadataA, valueA := a.Content()
	metadataB, valueB := b.Content()
	return bytes.Equal(valueA, valueB) && bytes.Equal(metadataA, metadataB)
}
