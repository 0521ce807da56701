package replication

import (
	"bytes"
	"encoding/binary"
	"iter"
	"slices"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/replication/lineage"
	"github.com/hearthcache/hearth/node/internal/store"
)

// offer shows an orphan to the holder.
func (from *Peer) offer(p *Partition) {
	p.offeredTo = from
	from.sendOffer(p)
}

func (from *Peer) sendOffer(p *Partition) {
	from.control(&peerpb.Control{
		Partition: uint32(p.index),
		Body:      &peerpb.Control_Offer{Offer: &peerpb.Offer{Line: lineMessage(p.line), Saved: p.savedAt != 0}},
	})
}

func (from *Peer) onOffer(p *Partition, line lineage.Line, saved bool) {
	decision := peerpb.Decision_DECISION_UNSPECIFIED
	// A file may outlast a fresh start of the cluster, and then a lower epoch need not be the earlier.
	ordered := !saved && !p.node.restart.unsettled.Load()
	switch b := p.backupOn(from); {
	case b != nil && b.confirmed:
		p.orphan("a backup has stopped following")
	case p.role != roleHolder || !p.claimed:
	case p.line.Covers(line), ordered && line.Predates(p.line.Missed):
		decision = peerpb.Decision_DECISION_DISCARD
	default:
		decision = peerpb.Decision_DECISION_SEND
	}
	from.verdict(p, line.Version, decision)
}

func (from *Peer) verdict(p *Partition, version uint64, decision peerpb.Decision) {
	if decision == peerpb.Decision_DECISION_DISCARD || decision == peerpb.Decision_DECISION_KEEP {
		p.forkResolved(from)
	}
	from.control(&peerpb.Control{
		Partition: uint32(p.index),
		Body:      &peerpb.Control_Verdict{Verdict: &peerpb.Verdict{Version: version, Decision: decision}},
	})
}

func (from *Peer) onVerdict(p *Partition, verdict *peerpb.Verdict, now wire.Time) {
	if p.offeredTo != from || p.line.Version != verdict.GetVersion() {
		return
	}
	switch decision := verdict.GetDecision(); {
	case decision == peerpb.Decision_DECISION_DISCARD:
		p.drop()
	case decision == peerpb.Decision_DECISION_KEEP:
		p.offeredTo, p.corrected, p.inquired = nil, from, false
		p.node.Wake()
	// Verdicts come for thousands of partitions at once. Those that the link has no room for are offered again.
	case decision == peerpb.Decision_DECISION_SEND && from.link.Backlog() < p.node.config.Memory.InFlight:
		from.sendSnapshot(p, &peerpb.Snapshot{Merge: true, CorrectionsOnly: p.heldBack()}, now)
	default:
		p.offeredTo = nil
		p.backOff(now)
		p.node.Wake()
	}
}

// pendingMerge is a merge whose sender may discard its copy once need is committed.
type pendingMerge struct {
	from               *Peer
	theirVersion, need uint64
}

// recordKey names a record in either copy.
type recordKey struct {
	cache *store.Cache
	key   string
}

type bothSides struct{ mine, theirs store.Item }

// merge writes into p what a forked copy changed. Its sender may discard that
// copy once the result is committed.
func (from *Peer) merge(p *Partition, line lineage.Line, snapshot *incoming, now wire.Time) {
	if p.role != roleHolder || p.Frozen() || p.BackupLags() {
		from.verdict(p, line.Version, peerpb.Decision_DECISION_UNSPECIFIED)
		return
	}
	// Work under way may have started before one of their writes.
	p.node.observer.Superseded(p)
	fork, before := lineage.Fork(p.line, line), p.line.Version
	if snapshot.mergeRecords(p, fork, line.Predates(p.line.Missed), now) {
		from.awaitOtherFiles(p, now)
	}
	whole := !snapshot.header.GetCorrectionsOnly()
	if whole {
		snapshot.mergeNotes(p, fork, now)
	}
	if p.line.Version != before {
		p.lastWrite = p.line.Version
		p.node.observer.Unreported(p)
	}
	if whole {
		p.node.merges.Add(1)
		p.merges = append(p.merges, pendingMerge{from: from, theirVersion: line.Version, need: p.line.Version})
	} else {
		from.verdict(p, line.Version, peerpb.Decision_DECISION_KEEP)
	}
	p.commit()
}

// mergeNotes takes over the receipts, and what the copy has forgotten.
func (s *incoming) mergeNotes(p *Partition, fork uint64, now wire.Time) {
	for cache, versions := range s.forgotten {
		p.inheritForgotten(cache, versions, fork)
	}
	for i := range s.receipts {
		receipt := &s.receipts[i]
		p.receipts.Add(receipt, now, &p.node.receipts)
		p.Append(&wire.Change{Partition: p.index, Kind: wire.ChangeNothing, Receipt: *receipt})
	}
}

// mergeRecords takes no value from an outdated copy, but lets its writes count against those of p.
func (s *incoming) mergeRecords(p *Partition, fork uint64, outdated bool, now wire.Time) (tookValues bool) {
	keys := map[recordKey]bothSides{}
	for item := range p.node.store.Walk(p.index) {
		keys[recordKey{p.node.store.CacheOf(item.Record), item.Key()}] = bothSides{mine: *item}
	}
	for item := range s.items.All() {
		key := recordKey{p.node.store.CacheOf(item.Record), item.Key()}
		keys[key] = bothSides{mine: keys[key].mine, theirs: *item}
	}
	forgotten := map[*store.Cache][wire.ForgetBuckets]uint64{}
	for cache := range p.node.store.Caches() {
		forgotten[cache] = cache.Forgotten(p.index)
	}

	since, theirStart := s.writtenSince(p, now), timeOf(s.header.GetStartAgeNanos(), now)
	correcting := s.header.GetCorrectionsOnly()

	for key, both := range keys {
		if correcting && (both.mine.Record == "" || !both.mine.HasValue()) {
			continue
		}
		bucket := wire.ForgetBucketOf(key.key)
		mine := sideOf(both.mine.Record, forgotten[key.cache][bucket])
		theirs := sideOf(both.theirs.Record, s.forgotten[key.cache][bucket])
		change := wire.Change{Partition: p.index, Kind: wire.ChangePut}
		outcome := lineage.Resolve(mine, theirs, fork, sameWrite(&both.mine, &both.theirs))
		if since != 0 && mine.Version > fork && both.mine.ValueSince() > since {
			outcome = lineage.Overrule(mine, theirs)
		} else if outcome == lineage.TakeTheirs && (outdated || correcting && theirs.Loaded) {
			// Were loads taken, two files could correct each other without end.
			outcome = lineage.Drop
		}
		switch outcome {
		case lineage.KeepMine:
			continue
		case lineage.RenewMine:
			change.Entry = p.node.store.Entry(&both.mine)
			if theirs.Version != 0 && !theirs.Loaded {
				change.Traits &^= wire.Loaded // it now stands for their write
			}
		case lineage.TakeTheirs:
			change.Entry = p.node.store.Entry(&both.theirs)
			tookValues = tookValues || change.HasValue()
			if since != 0 || both.theirs.ValueSince() <= theirStart {
				change.PriorAge = wire.UnknownAge // it is from a file, whose clock may have been set
			}
		case lineage.Drop:
			change.Entry = store.Tombstone(key.key, now)
		}
		item := p.Prepare(key.cache, &change, nil)
		if outcome != lineage.RenewMine {
			p.node.observer.Merging(p, both.mine.Record, item.Record)
		}
		p.node.store.Put(&item)
		p.Append(&change)
	}
	return tookValues
}

// writtenSince returns the moment after which a value of p is newer than all of
// a copy that comes from a file; 0 for any other copy. Without it, a node that
// returns late would put in doubt all that the others have stored meanwhile.
//
// The time of the save rests on a clock that may have been set. So the value must
// also be younger than p's start, which none is that came from another file.
func (s *incoming) writtenSince(p *Partition, now wire.Time) wire.Time {
	if s.header.GetSavedAgeNanos() == 0 || p.receipts.Start == 0 {
		return 0
	}
	return max(timeOf(s.header.GetSavedAgeNanos(), now), p.receipts.Start)
}

// inheritForgotten keeps what the other side forgot in mind, for a third copy to meet.
func (p *Partition) inheritForgotten(cache *store.Cache, versions [wire.ForgetBuckets]uint64, fork uint64) {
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
	for record := range p.inBuckets(cache, mask) {
		merged = binary.LittleEndian.AppendUint64(merged, wire.Hash(record.Key()))
	}
	cache.Forget(p.index, mask, p.line.Version+1)
	p.Append(&wire.Change{Partition: p.index, Kind: wire.ChangeForget, Entry: wire.Entry{Cache: cache.Name, Hits: mask, Value: merged}})
}

// onForget is a backup's part in inheritForgotten. The merge never saw a record that
// the holder had evicted, and the other side may have replaced or flushed it.
func (from *Peer) onForget(p *Partition, cache *store.Cache, change *wire.Change) {
	const hashSize = 8
	merged := make(map[uint64]bool, len(change.Value)/hashSize)
	for hash := range slices.Chunk(change.Value, hashSize) {
		if len(hash) == hashSize {
			merged[binary.LittleEndian.Uint64(hash)] = true
		}
	}
	cache.Forget(p.index, change.Hits, change.Version)
	for record := range p.inBuckets(cache, change.Hits) {
		if !merged[wire.Hash(record.Key())] {
			p.node.store.Remove(record)
		}
	}
}

// inBuckets yields the records of cache in the buckets that have a bit in mask.
func (p *Partition) inBuckets(cache *store.Cache, mask uint64) iter.Seq[store.Record] {
	return func(yield func(store.Record) bool) {
		for item := range p.node.store.Walk(p.index) {
			if p.node.store.CacheOf(item.Record) == cache && mask&(1<<wire.ForgetBucketOf(item.Key())) != 0 && !yield(item.Record) {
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
