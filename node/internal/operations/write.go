package operations

import (
	"strconv"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/events"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/request"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Loads is told of writes, so that no load that began before one is stored after it.
type Loads interface {
	// VoidKey voids the load of a key. With answerWaiters, those who already wait may still have its result.
	VoidKey(p *replication.Partition, cache *caches.Cache, key string, answerWaiters bool)
	// VoidCache voids the loads of a cache that is flushed.
	VoidCache(p *replication.Partition, cache *caches.Cache)
}

// Write applies r once. Even one whose condition fails leaves a receipt on
// every copy, or a repeat of it, delayed somewhere, could succeed later.
func (e *Executor) Write(p *replication.Partition, r *request.Request, loads Loads, response *wire.Response) bool {
	if p.Recall(r.Request, response) {
		return e.Answer(p, r, response)
	}
	if p.HasBackups() && !e.admission.Admit(r, response) {
		return true
	}

	change := wire.Change{Partition: p.Index(), Kind: wire.ChangeNothing}
	*response = wire.Response{Shared: true}
	var old store.Item
	effect, answerWaiters := r.Op, r.Op == wire.OpDelete && !r.Has(wire.WantOld|wire.IfVersion)
	if r.Op == wire.OpUpdate {
		old, effect, answerWaiters = e.update(p, r, &change, response)
	} else if r.Op != wire.OpFlush {
		old = e.decide(p, r, &change, response)
	}
	if (r.Op == wire.OpFlush || change.Kind == wire.ChangePut) && !p.MayWrite() {
		return request.Retry(response, "the holder is telling min_members of its first write")
	}
	var item store.Item
	if change.Kind == wire.ChangePut {
		buffer := r.Buffer()
		if buffer == nil {
			buffer = e.store.Buffer()
			defer buffer.Release()
		}
		if item = p.Prepare(r.Target().Stored(), &change, buffer); !e.fits(&item, response) {
			change.Kind, change.Entry = wire.ChangeNothing, wire.Entry{}
		}
	}
	change.Receipt = wire.Receipt{
		Writer: r.Writer, Seq: r.Seq, Floor: r.Floor,
		Status: response.Status, Marks: response.Marks, Number: response.Number, Old: response.Value,
	}

	switch {
	case r.Op == wire.OpFlush:
		response.Size = int64(r.Target().Stored().Len(p.Index()))
		loads.VoidCache(p, r.Target())
		response.Size += e.flush(p, r.Target(), r.Now(), &change) / bytesPerRecord
	case change.Kind == wire.ChangePut:
		loads.VoidKey(p, r.Target(), r.Key, answerWaiters)
		e.applyWrite(p, r, effect, &item, old.Record)
	}
	p.AppendWrite(&change, r.Now())
	if p.LastWrite() <= p.Committed() {
		return true
	}
	e.holdBack(p.LastWrite(), p, e.admission.Postpone(r), response)
	return false
}

// decide fills in what r changes and answers. It returns the entry that was
// there, if r has a use for it.
func (e *Executor) decide(p *replication.Partition, r *request.Request, change *wire.Change, response *wire.Response) (old store.Item) {
	found := false
	if r.Op != wire.OpSet || r.Has(wire.IfAbsent|wire.IfPresent|wire.IfVersion|wire.WantOld) {
		if old, found = e.current(p, r); !found {
			old = store.Item{}
		}
	}
	switch {
	case r.Has(wire.IfAbsent) && found, r.Has(wire.IfPresent) && !found,
		r.Has(wire.IfVersion) && (!found || old.Version() != r.Version):
		response.Status = wire.Refused
		return old
	case r.Op == wire.OpSet:
		change.Entry = r.Target().Requested(r.Request, r.Now())
	case r.Op == wire.OpDelete:
		change.Entry = store.Tombstone(r.Key, r.Now())
	case r.Op == wire.OpIncrement:
		change.Entry = e.incremented(r, &old, found, response)
	case found:
		change.Entry = e.withLifetimes(r, &old)
	default:
		response.Status = wire.NotFound
	}
	if response.Status != wire.OK {
		change.Entry = wire.Entry{}
		return old
	}
	change.Kind = wire.ChangePut
	if found && r.Has(wire.WantOld) {
		response.Marks = wire.Existed
		_, response.Value = old.Content()
	}
	return old
}

func (e *Executor) incremented(r *request.Request, old *store.Item, found bool, response *wire.Response) wire.Entry {
	entry := r.Target().Requested(r.Request, r.Now())
	var number int64
	if found {
		entry = e.store.Entry(old)
		entry.Traits, entry.RefreshAt, entry.LastAccess = 0, 0, r.Now()
		var err error
		if number, err = strconv.ParseInt(wire.String(entry.Value), 10, 64); err != nil {
			*response = wire.Failure(wire.NotInteger, "the value is no decimal 64-bit integer")
			return entry
		}
	}
	sum := number + r.Delta
	if sum > number != (r.Delta > 0) {
		*response = wire.Failure(wire.NotInteger, "%d + %d overflows 64 bits", number, r.Delta)
		return entry
	}
	response.Number, entry.Value = sum, strconv.AppendInt(nil, sum, 10)
	return entry
}

func (e *Executor) withLifetimes(r *request.Request, old *store.Item) wire.Entry {
	entry := e.store.Entry(old)
	entry.Traits = 0
	if r.Has(wire.Restart) {
		entry.Created, entry.PriorAge = r.Now(), min(max(r.Now().Sub(old.ValueSince()), 0), wire.UnknownAge)
		r.Target().StartTTL(&entry, entry.TTL, r.Now())
		caches.StartIdle(&entry, entry.Idle, r.Now())
	}
	if r.Has(wire.HasTTL) {
		r.Target().StartTTL(&entry, r.TTL, r.Now())
	}
	if r.Has(wire.HasIdle) {
		caches.StartIdle(&entry, r.Idle, r.Now())
	}
	return entry
}

// fits reports whether there can be room for item, and fills response if not.
func (e *Executor) fits(item *store.Item, response *wire.Response) bool {
	switch size, share := item.Size(), e.store.MaxShare(e.store.CacheOf(item.Record)); {
	case size > e.largestEntry:
		*response = wire.Failure(wire.TooLarge, "the entry takes %d bytes; max_memory allows %d for one", size, e.largestEntry)
	case share != 0 && size > share:
		*response = wire.Failure(wire.TooLarge, "the entry takes %d bytes; max_share allows %d for its whole cache", size, share)
	default:
		return true
	}
	return false
}

// applyWrite stores item in place of old, which is empty if r did not need it.
func (e *Executor) applyWrite(p *replication.Partition, r *request.Request, effect wire.Op, item *store.Item, old store.Record) {
	switch {
	case effect == wire.OpLifetimes:
	case effect != wire.OpDelete:
		r.Target().Sets.Add(1)
		e.log.Announce(p.NextVersion(), wire.EventSet, item.Record)
	case old != "":
		r.Target().Deletes.Add(1)
		e.log.Announce(p.NextVersion(), wire.EventDelete, old)
	}
	e.store.Put(item)
	e.nearCaches.Invalidate(p.Index(), 1<<wire.BucketOf(r.Hash()))
}

// bytesPerRecord is how many bytes of events count as one more record in the size of a flush. A
// caller flushes so many records at a time, and the events wait in memory for the backups.
const bytesPerRecord = 16

// flush returns the bytes of the events that it has queued.
func (e *Executor) flush(p *replication.Partition, target *caches.Cache, now wire.Time, change *wire.Change) (queued int64) {
	cache := target.Stored()
	change.Kind, change.Cache = wire.ChangeFlush, cache.Name
	target.Deletes.Add(uint64(e.store.Unexpired(p.Index(), cache)))
	if e.log.Watched(cache) {
		e.store.FlushEach(p.Index(), cache, p.NextVersion(), func(record store.Record) {
			if record.Fresh(now) {
				e.log.Announce(p.NextVersion(), wire.EventDelete, record)
				queued += int64(len(record))
			}
		})
	} else {
		e.store.Flush(p.Index(), cache, p.NextVersion())
	}
	e.nearCaches.Invalidate(p.Index(), events.AllBuckets)
	return queued
}

// PutLoaded stores what a load found. Nobody waits for the backups to have it.
func (e *Executor) PutLoaded(p *replication.Partition, cache *store.Cache, entry wire.Entry) store.Record {
	old, found := e.store.Peek(p.Index(), cache, entry.Key)
	// In place of a write's record, it must stand for that write in a merge.
	if !found || old.Traits()&wire.Loaded != 0 {
		entry.Traits |= wire.Loaded
	}
	change := wire.Change{Partition: p.Index(), Kind: wire.ChangePut, Entry: entry}
	item := p.Prepare(cache, &change, nil)
	e.log.AnnounceReplacement(old.Record, item.Record)
	e.store.Put(&item)
	if found && old.HasValue() {
		e.nearCaches.Invalidate(p.Index(), 1<<wire.BucketOf(wire.Hash(entry.Key)))
	}
	p.Append(&change)
	return item.Record
}
