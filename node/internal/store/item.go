package store

import (
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/localcache/bytecache"
)

// Item is a record with its hits and lifetimes. The store rounds its times down to the microsecond.
type Item struct {
	Record
	Hits                         uint64
	TTL, Idle                    time.Duration
	Created, LastAccess, Expires wire.Time
}

// NewItem copies e into an item of a partition.
func NewItem(partition int, cache *Cache, e *wire.Entry) Item {
	return (*Buffer)(nil).NewItem(partition, cache, e)
}

// NewItem is the function of that name, with the record in b.
func (b *Buffer) NewItem(partition int, cache *Cache, e *wire.Entry) Item {
	return Item{
		Record: newRecord(b, partition, cache, e), Hits: e.Hits, TTL: e.TTL, Idle: e.Idle,
		Created: e.Created, LastAccess: e.LastAccess, Expires: e.Expires,
	}
}

// Entry undoes NewItem, copying nothing.
func (s *Store) Entry(item *Item) wire.Entry {
	e := wire.Entry{
		Cache: s.CacheOf(item.Record).Name, Key: item.Key(), Version: item.Version(), Traits: item.Traits(),
		Hits: item.Hits, TTL: item.TTL, Idle: item.Idle, PriorAge: item.priorAge(),
		Created: item.Created, LastAccess: item.LastAccess, Expires: item.Expires,
	}
	e.Metadata, e.Value = item.Content()
	e.StaleAt, e.RefreshAt = item.Times()
	return e
}

func itemOf(e *bytecache.Entry) Item {
	return Item{
		Record: recordOf(e.Record), Hits: e.Hits, TTL: e.TTL, Idle: e.Idle,
		Created: wire.Time(e.Created), LastAccess: wire.Time(e.LastAccess), Expires: wire.Time(e.Expires),
	}
}

func (item *Item) stored() bytecache.Entry {
	return bytecache.Entry{Record: item.raw(), Kind: item.kind(), Life: bytecache.Life{
		Hits: item.Hits, TTL: item.TTL, Idle: item.Idle,
		Created: int64(item.Created), LastAccess: int64(item.LastAccess), Expires: int64(item.Expires),
	}}
}

// ValueSince returns a moment no later than the one at which the item's value was first stored.
func (item *Item) ValueSince() wire.Time { return item.Created.Add(-item.priorAge()) }

// End returns when the item goes unless it is read; 0 if never.
func (item *Item) End() wire.Time { return item.firstOf(item.Expires) }

// Deadline is End for the time in which the value is fresh.
func (item *Item) Deadline() wire.Time {
	if staleAt, _ := item.Times(); staleAt != 0 {
		return item.firstOf(staleAt)
	}
	return item.End()
}

func (item *Item) firstOf(deadline wire.Time) wire.Time {
	if idleEnd := item.LastAccess.Add(item.Idle); item.Idle > 0 && (deadline == 0 || idleEnd < deadline) {
		return idleEnd
	}
	return deadline
}
