package replication

import (
	"bytes"
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/replication/lineage"
	"github.com/hearthcache/hearth/node/internal/store"
)

// snapshotOverhead is about the bytes of the messages around a snapshot's records.
const snapshotOverhead = 256

// changeOverhead is about how much larger a record is on a link than in the store.
const changeOverhead = 64

// sendSnapshot queues all of p's copy, and returns about how many bytes that
// is. Later changes follow it on the link, so the receiver needs no catching up.
func (from *Peer) sendSnapshot(p *Partition, header *peerpb.Snapshot, now wire.Time) int64 {
	header.Line = lineMessage(p.line)
	header.HorizonAgeNanos, header.StartAgeNanos = ageOf(p.receipts.Horizon, now), ageOf(p.receipts.Start, now)
	header.SavedAgeNanos = ageOf(p.savedAt, now)
	from.control(&peerpb.Control{Partition: uint32(p.index), Body: &peerpb.Control_Snapshot{Snapshot: header}})

	cost, entries := int64(snapshotOverhead), uint64(0)
	change := wire.Change{Partition: p.index, Kind: wire.ChangePut}
	// The first release would serve these values before it has seen the other files.
	withoutValues := header.GetMerge() && p.savedAt != 0 && from.outdated() && len(from.othersWithFiles()) > 0
	for cache := range p.node.store.Caches() {
		for item := range p.node.store.Lend(p.index, cache) {
			if len(item.Record) >= wire.SpliceFrom {
				item.Record = item.Clone() // the link sends it from where it is
			}
			if change.Entry = p.node.store.Entry(item); withoutValues {
				replaceLacking(&change, true, false, now)
			}
			from.link.Begin().Change(&change, from.link.Offset())
			from.link.Hold()
			if cost += item.Size() + changeOverhead; item.HasValue() {
				entries++
			}
		}
	}
	for receipt := range p.receipts.All(now) {
		from.change(&wire.Change{Partition: p.index, Kind: wire.ChangeNothing, Receipt: receipt}, nil)
	}
	end := &peerpb.SnapshotEnd{}
	for cache := range p.node.store.Caches() {
		if versions := cache.Forgotten(p.index); versions != [wire.ForgetBuckets]uint64{} {
			// The copy keeps versions off the heap for the many caches that have none.
			end.Forgotten = append(end.Forgotten, &peerpb.Forgotten{Cache: cache.Name, Versions: slices.Clone(versions[:])})
		}
	}
	from.control(&peerpb.Control{Partition: uint32(p.index), Body: &peerpb.Control_SnapshotEnd{SnapshotEnd: end}})
	if !header.GetMerge() {
		for _, m := range p.marks.byCache {
			from.sendMark(p, m)
		}
	}
	p.node.movedEntries.Add(entries)
	p.node.config.Memory.Governor.Copying(cost)
	return cost
}

// ageOf and timeOf carry a moment to another node so that it arrives no
// earlier than it was, which is the safe side for the horizon of receipts.
func ageOf(t, now wire.Time) int64 {
	if t == 0 {
		return 0
	}
	return max(int64(now.Sub(t)), 1)
}

func timeOf(age int64, now wire.Time) wire.Time {
	if age == 0 {
		return 0
	}
	return now.Add(1 - time.Duration(age))
}

// incoming is a snapshot being received. It is applied whole, at its end, so
// that a node never has half a copy.
type incoming struct {
	header    *peerpb.Snapshot
	items     store.Arrivals
	receipts  []wire.Receipt
	forgotten map[*store.Cache][wire.ForgetBuckets]uint64
}

// add counts an entry as evicted if the store has no room for it.
func (s *incoming) add(p *Partition, cache *store.Cache, change *wire.Change, into *store.Store) {
	if change.Kind == wire.ChangePut {
		s.items.Add(into, p.index, cache, &change.Entry, func(cut store.Record) {
			if cut.Traits()&wire.Loaded == 0 {
				s.forget(into.CacheOf(cut), wire.ForgetBucketOf(cut.Key()), cut.Version())
			}
		})
	}
	if change.Receipt.Writer != 0 {
		change.Receipt.Old = bytes.Clone(change.Receipt.Old)
		s.receipts = append(s.receipts, change.Receipt)
	}
}

func (s *incoming) forget(cache *store.Cache, bucket int, version uint64) {
	if s.forgotten == nil {
		s.forgotten = map[*store.Cache][wire.ForgetBuckets]uint64{}
	}
	versions := s.forgotten[cache]
	versions[bucket] = max(versions[bucket], version)
	s.forgotten[cache] = versions
}

func (from *Peer) onSnapshotEnd(p *Partition, end *peerpb.SnapshotEnd, now wire.Time) {
	snapshot := from.snapshots[p.index]
	if snapshot == nil {
		return
	}
	defer from.endSnapshot(p.index)
	for _, forgotten := range end.GetForgotten() {
		if cache := p.node.store.Cache(forgotten.GetCache()); cache != nil && len(forgotten.GetVersions()) == wire.ForgetBuckets {
			for bucket, version := range forgotten.GetVersions() {
				snapshot.forget(cache, bucket, version)
			}
		}
	}
	line := lineOf(snapshot.header.GetLine())
	if snapshot.header.GetMerge() {
		from.merge(p, line, snapshot, now)
		return
	}
	// A copy with changes of its own must be merged first, and a draining node
	// that has let the partition go may stop at any moment.
	following := line.Epoch() != 0 && (p.role == roleNone && !p.node.draining.Load() || p.role == roleOrphan && line.Covers(p.line))
	if following = following && !p.node.restart.withdrawn.Load(); following {
		snapshot.install(p, now)
		p.follow(from, line)
	}
	from.reply(p, snapshot.header.GetToken(), following)
}

// endSnapshot drops what is left of the snapshot of a partition, if one was being received.
func (from *Peer) endSnapshot(partition int) {
	if snapshot := from.snapshots[partition]; snapshot != nil {
		snapshot.items.Discard(from.node.store)
		delete(from.snapshots, partition)
	}
}

func (s *incoming) install(p *Partition, now wire.Time) {
	p.drop()
	p.uncommitted = s.header.GetUncommitted()
	for cache, versions := range s.forgotten {
		for bucket, version := range versions {
			cache.Forget(p.index, 1<<bucket, version)
		}
	}
	s.items.Install(p.node.store, p.index)
	p.receipts.Start = timeOf(s.header.GetStartAgeNanos(), now)
	p.receipts.Horizon = timeOf(s.header.GetHorizonAgeNanos(), now)
	for i := range s.receipts {
		p.receipts.Add(&s.receipts[i], now, &p.node.receipts)
	}
}

func lineMessage(line lineage.Line) *peerpb.Line {
	message := &peerpb.Line{Root: line.Root, Version: line.Version, Missed: line.Missed}
	for _, e := range line.Epochs {
		message.Epochs = append(message.Epochs, &peerpb.Epoch{Id: e.ID, ParentEnd: e.ParentEnd, Founder: e.Founder, Heirs: e.Survivors})
	}
	return message
}

func lineOf(message *peerpb.Line) lineage.Line {
	line := lineage.Line{Root: message.GetRoot(), Version: message.GetVersion(), Missed: message.GetMissed()}
	line.Epochs = make([]lineage.Epoch, len(message.GetEpochs()))
	for i, e := range message.GetEpochs() {
		line.Epochs[i] = lineage.Epoch{ID: e.GetId(), ParentEnd: e.GetParentEnd(), Founder: e.GetFounder(), Survivors: e.GetHeirs()}
	}
	return line
}
