package cluster

import (
	"math"
	"slices"
	"strings"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/store"
)

const (
	// everything is the version that an answer depends on if no record says.
	everything = math.MaxUint64
	// maxPage bounds the keys in one answer to a scan.
	maxPage = 64 << 10
)

func (c *Cluster) read(p *partition, op *operation, response *wire.Response) bool {
	record, found := c.store.Read(p.index, op.cache.stored, op.Key)
	if found && record.Fresh(op.now) {
		return c.hit(p, op, record, response)
	}
	negative := found && record.Traits()&wire.Negative != 0
	if !negative && (op.Op == wire.OpAcquire || op.Op == wire.OpGet && op.cache.Load != nil) {
		return c.load(p, op, record, response)
	}
	op.cache.misses.Add(1)
	*response = wire.Response{Status: wire.NotFound}
	return c.answer(p, op, everything, response)
}

func (c *Cluster) hit(p *partition, op *operation, record store.Record, response *wire.Response) bool {
	op.cache.hits.Add(1)
	*response = wire.Response{}
	if op.Op != wire.OpTouch {
		present(record, op.Flags, response)
	}
	if len(p.backups) > 0 {
		c.reportRead(p, op, record)
	}
	if _, refreshAt := record.Times(); refreshAt != 0 && op.now >= refreshAt && op.Op != wire.OpLookup {
		c.refresh(p, op, record)
	}
	if op.Has(wire.Track) {
		c.trackHit(p, op, record, response)
	}
	return c.answer(p, op, record.Version(), response)
}

// present puts into response as much of record as flags ask for.
func present(record store.Record, flags wire.Flags, response *wire.Response) {
	metadata, value := record.Content()
	response.Value, response.Shared = value, true
	if flags&wire.WantEntry != 0 {
		response.Metadata, response.Version = metadata, record.Version()
	}
}

// describeLifetimes puts the lifetimes of item into response.
func describeLifetimes(item *store.Item, now wire.Time, response *wire.Response) {
	response.TTL, response.Idle = item.TTL, item.Idle
	if deadline := item.Deadline(); deadline != 0 {
		response.Remaining = max(deadline.Sub(now), 1)
	}
}

// current returns the entry of op's key, if it has a value within its ttl.
func (c *Cluster) current(p *partition, op *operation) (store.Item, bool) {
	item, found := c.store.Peek(p.index, op.cache.stored, op.Key)
	return item, found && item.Fresh(op.now)
}

func (c *Cluster) inspect(p *partition, op *operation, response *wire.Response) bool {
	item, found := c.current(p, op)
	if !found {
		*response = wire.Response{Status: wire.NotFound}
		return c.answer(p, op, everything, response)
	}
	metadata, value := item.Content()
	*response = wire.Response{
		Metadata: metadata, Version: item.Version(), Size: int64(len(value)), Number: int64(item.Hits),
		Age: max(op.now.Sub(item.Created), 0), Unread: max(op.now.Sub(item.LastAccess), 0),
	}
	describeLifetimes(&item, op.now, response)
	return c.answer(p, op, item.Version(), response)
}

func (c *Cluster) count(p *partition, op *operation, response *wire.Response) bool {
	*response = wire.Response{Size: int64(c.store.Len(p.index))}
	for item := range c.store.Walk(p.index) {
		if c.store.CacheOf(item.Record) == op.cache.stored && item.Fresh(op.now) {
			response.Number++
		}
	}
	return c.answer(p, op, everything, response)
}

// scan lists keys in order, so that the last one is a cursor which means the
// same on whichever node holds the partition next.
func (c *Cluster) scan(p *partition, op *operation, response *wire.Response) bool {
	var keys []string
	for item := range c.store.Walk(p.index) {
		key := item.Key()
		if c.store.CacheOf(item.Record) == op.cache.stored && item.Fresh(op.now) &&
			strings.HasPrefix(key, op.Key) && key > wire.String(op.Value) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	*response = wire.Response{Shared: true}
	for _, key := range keys {
		if len(response.Value) >= maxPage {
			response.Marks |= wire.More
			break
		}
		response.Value = wire.AppendString(response.Value, key)
	}
	return c.answer(p, op, everything, response)
}
