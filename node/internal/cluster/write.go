package cluster

import (
	"strconv"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/store"
)

// write applies op once. Even one whose condition fails leaves a receipt on
// every copy, or a repeat of it, stranded somewhere, could succeed later.
func (c *Cluster) write(p *partition, op *operation, response *wire.Response) bool {
	if p.receipts.Recall(op.Request, response) {
		return c.answer(p, op, everything, response)
	}
	if len(p.backups) > 0 && !c.admit(op, response) {
		return true
	}

	change := wire.Change{Partition: p.index, Kind: wire.ChangeNothing}
	*response = wire.Response{Shared: true}
	var old store.Item
	if op.Op != wire.OpFlush {
		old = c.decide(p, op, &change, response)
	}
	if (op.Op == wire.OpFlush || change.Kind == wire.ChangePut) && !c.mayWrite(p) {
		return c.retry(response, "the holder is telling min_members of its first write")
	}
	var item store.Item
	if change.Kind == wire.ChangePut {
		if item = c.prepare(p, op.cache.stored, &change); !c.fits(&item, response) {
			change.Kind, change.Entry = wire.ChangeNothing, wire.Entry{}
		}
	}
	change.Receipt = wire.Receipt{
		Writer: op.Writer, Seq: op.Seq, Floor: op.Floor,
		Status: response.Status, Marks: response.Marks, Number: response.Number, Old: response.Value,
	}
	p.receipts.Add(&change.Receipt, op.now, &c.receipts)

	p.lastWrite = p.line.Version + 1
	switch {
	case op.Op == wire.OpFlush:
		response.Size = int64(c.store.Len(p.index))
		c.flush(p, op, &change)
	case change.Kind == wire.ChangePut:
		c.applyWrite(p, op, &item, old.Record)
	}
	c.replicate(p, &change)
	if p.lastWrite <= p.committed {
		return true
	}
	p.waiters = append(p.waiters, waiter{need: p.lastWrite, pending: c.postpone(op), response: *response})
	return false
}

// decide fills in what op changes and answers. It returns the entry that was
// there, if op has a use for it.
func (c *Cluster) decide(p *partition, op *operation, change *wire.Change, response *wire.Response) (old store.Item) {
	found := false
	if op.Op != wire.OpSet || op.Has(wire.IfAbsent|wire.IfPresent|wire.IfVersion|wire.WantOld) {
		if old, found = c.current(p, op); !found {
			old = store.Item{}
		}
	}
	switch {
	case op.Has(wire.IfAbsent) && found, op.Has(wire.IfPresent) && !found,
		op.Has(wire.IfVersion) && (!found || old.Version() != op.Version):
		response.Status = wire.Refused
		return old
	case op.Op == wire.OpSet:
		change.Entry = op.cache.requested(op.Request, op.now)
	case op.Op == wire.OpDelete:
		change.Entry = tombstone(op.Key, op.now)
	case op.Op == wire.OpIncrement:
		change.Entry = c.incremented(op, &old, found, response)
	case found:
		change.Entry = c.withLifetimes(op, &old)
	default:
		response.Status = wire.NotFound
	}
	if response.Status != wire.OK {
		change.Entry = wire.Entry{}
		return old
	}
	change.Kind = wire.ChangePut
	if found && op.Has(wire.WantOld) {
		response.Marks = wire.Existed
		_, response.Value = old.Content()
	}
	return old
}

func (c *Cluster) incremented(op *operation, old *store.Item, found bool, response *wire.Response) wire.Entry {
	entry := op.cache.requested(op.Request, op.now)
	var number int64
	if found {
		entry = c.store.Entry(old)
		entry.Traits, entry.RefreshAt, entry.LastAccess = 0, 0, op.now
		var err error
		if number, err = strconv.ParseInt(wire.String(entry.Value), 10, 64); err != nil {
			*response = wire.Failure(wire.NotInteger, "the value is no decimal 64-bit integer")
			return entry
		}
	}
	sum := number + op.Delta
	if sum > number != (op.Delta > 0) {
		*response = wire.Failure(wire.NotInteger, "%d + %d overflows 64 bits", number, op.Delta)
		return entry
	}
	response.Number, entry.Value = sum, strconv.AppendInt(nil, sum, 10)
	return entry
}

func (c *Cluster) withLifetimes(op *operation, old *store.Item) wire.Entry {
	entry := c.store.Entry(old)
	entry.Traits = 0
	if op.Has(wire.Restart) {
		entry.Created = op.now
		op.cache.startTTL(&entry, entry.TTL, op.now)
		startIdle(&entry, entry.Idle, op.now)
	}
	if op.Has(wire.HasTTL) {
		op.cache.startTTL(&entry, op.TTL, op.now)
	}
	if op.Has(wire.HasIdle) {
		startIdle(&entry, op.Idle, op.now)
	}
	return entry
}

// prepare gives the entry of change the next version and makes its record, to
// which change then refers instead of the memory of a request.
func (c *Cluster) prepare(p *partition, cache *store.Cache, change *wire.Change) store.Item {
	change.Cache, change.Version = cache.Name, p.line.Version+1
	item := store.NewItem(p.index, cache, &change.Entry)
	change.Metadata, change.Value = item.Content()
	return item
}

// fits reports whether there can be room for item, and fills response if not.
func (c *Cluster) fits(item *store.Item, response *wire.Response) bool {
	size, capacity := c.store.SizeOf(item.Record), c.config.Memory.LargestEntry
	if size > capacity {
		*response = wire.Failure(wire.TooLarge, "the entry takes %d bytes; max_memory allows %d for one", size, capacity)
	}
	return size <= capacity
}

// applyWrite stores item in place of old, which is empty if op did not need it.
func (c *Cluster) applyWrite(p *partition, op *operation, item *store.Item, old store.Record) {
	switch {
	case op.Op == wire.OpLifetimes:
	case op.Op != wire.OpDelete:
		op.cache.sets.Add(1)
		c.announce(p, wire.EventSet, item.Record)
	case old != "":
		op.cache.deletes.Add(1)
		c.announce(p, wire.EventDelete, old)
	}
	if f := p.flights[flightKey{op.cache, op.Key}]; f != nil {
		c.void(p, f, op.Op == wire.OpDelete && !op.Has(wire.WantOld|wire.IfVersion))
	}
	c.store.Put(item)
	c.invalidate(p, 1<<wire.BucketOf(op.hash))
}

func (c *Cluster) flush(p *partition, op *operation, change *wire.Change) {
	change.Kind, change.Cache = wire.ChangeFlush, op.cache.stored.Name
	for key, f := range p.flights {
		if key.cache == op.cache {
			c.void(p, f, true)
		}
	}
	c.removeAll(p, op.cache.stored, p.line.Version+1, func(record store.Record) {
		if record.Fresh(op.now) {
			op.cache.deletes.Add(1)
			c.announce(p, wire.EventDelete, record)
		}
	})
	c.invalidate(p, allBuckets)
}

// removeAll flushes one cache from p. It needs no tombstones: to a merge, a
// flush is a write to every key, all forgotten.
func (c *Cluster) removeAll(p *partition, cache *store.Cache, version uint64, removing func(store.Record)) {
	cache.Forget(p.index, store.AllBuckets, version)
	for item := range c.store.Walk(p.index) {
		if c.store.CacheOf(item.Record) == cache {
			removing(item.Record)
			c.store.Remove(item.Record)
		}
	}
}
