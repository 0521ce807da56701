// Package store keeps a node's records, of all caches and partitions, in one
// localcache under one memory bound. Writes to a partition need the caller's
// lock on it; eviction and expiry go on without.
package store

import (
	"iter"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/localcache"
)

// Config describes a Store.
type Config struct {
	Partitions int
	Capacity   int64
	// Governor, if not nil, decides the capacity from then on.
	Governor *memory.Governor
	Clock    wire.Clock
	// Lost hears of each value that expires or is evicted. It runs under the
	// local cache's locks, on any goroutine, and may take only leaf locks.
	Lost func(record Record, why wire.EventKind)
}

// Store is a node's records.
type Store struct {
	records    *localcache.Cache[string, Record]
	partitions int
	clock      wire.Clock
	lost       func(Record, wire.EventKind)
	sizer      sizer
	governor   *memory.Governor
	capacity   atomic.Int64
	directory  atomic.Pointer[directory]
	keys       sync.Pool
}

// Item is a record with the parts of its entry that reads change, or that the
// local cache keeps.
type Item struct {
	Record
	Hits                         uint64
	TTL, Idle                    time.Duration
	Created, LastAccess, Expires wire.Time
}

// New returns an empty Store.
func New(config Config) (*Store, error) {
	s := &Store{partitions: config.Partitions, clock: config.Clock, lost: config.Lost, sizer: newSizer(), governor: config.Governor}
	s.capacity.Store(config.Capacity)
	s.directory.Store(&directory{byName: map[string]*Cache{}})
	s.keys.New = func() any { return new([]byte) }
	var err error
	s.records, err = localcache.New(localcache.Config[string, Record]{
		MaxBytes:  config.Capacity,
		Size:      func(_ string, r Record) int64 { return s.SizeOf(r) },
		Groups:    config.Partitions,
		GroupOf:   func(key string) int { return int(key[0]) | int(key[1])<<8 },
		OnRemove:  s.onRemove,
		ExactHits: true,
	})
	if err != nil {
		return nil, err
	}
	s.governor.Govern(s)
	return s, nil
}

// Close drops every record.
func (s *Store) Close() { s.records.Close() }

// SizeOf returns the memory that r takes when stored.
func (s *Store) SizeOf(r Record) int64 { return s.sizer.of(len(r)) }

// Bytes returns the memory of all records.
func (s *Store) Bytes() (total int64) {
	for cache := range s.Caches() {
		total += cache.Bytes()
	}
	return total
}

// Capacity returns the bound on the memory of all records.
func (s *Store) Capacity() int64 { return s.capacity.Load() }

// Resize changes the bound, and evicts down to it.
func (s *Store) Resize(capacity int64) error {
	s.capacity.Store(capacity)
	return s.records.Resize(0, capacity)
}

// Sweep removes what has expired, and returns how many records that was.
func (s *Store) Sweep() int { return s.records.Sweep() }

func (s *Store) onRemove(_ string, r Record, cause localcache.Cause) {
	cache := s.count(r, -1)
	if cause != localcache.Expired && cause != localcache.Evicted {
		return
	}
	if r.Traits()&wire.Loaded == 0 {
		cache.Forget(r.Partition(), 1<<wire.ForgetBucketOf(r.Key()), r.Version())
	}
	switch {
	case !r.HasValue():
	case cause == localcache.Expired:
		s.lost(r, wire.EventExpire)
	default:
		s.lost(r, wire.EventEvict)
	}
}

func (s *Store) count(r Record, n int64) *Cache {
	cache := s.CacheOf(r)
	cache.bytes.Add(n * s.SizeOf(r))
	if r.HasValue() {
		cache.partitions[r.Partition()].entries.Add(n)
	}
	return cache
}

// borrowKey builds a key of the local cache in a buffer that goes back to s.keys.
func (s *Store) borrowKey(partition int, cache *Cache, key string) *[]byte {
	buffer, _ := s.keys.Get().(*[]byte)
	*buffer = appendKey((*buffer)[:0], partition, cache, key)
	return buffer
}

// Read returns the record of key, and counts as a read.
func (s *Store) Read(partition int, cache *Cache, key string) (Record, bool) {
	buffer := s.borrowKey(partition, cache, key)
	record, found := s.records.Lookup(wire.String(*buffer))
	s.keys.Put(buffer)
	return record, found
}

// Peek returns the item of key, and does not count as a read.
func (s *Store) Peek(partition int, cache *Cache, key string) (Item, bool) {
	buffer := s.borrowKey(partition, cache, key)
	snapshot, found := s.records.Inspect(wire.String(*buffer))
	s.keys.Put(buffer)
	if !found {
		return Item{}, false
	}
	return s.item(&snapshot), true
}

func (s *Store) item(from *localcache.Snapshot[string, Record]) Item {
	return Item{
		Record: from.Value, Hits: from.Hits, TTL: from.TTL, Idle: from.Idle,
		Created: s.clock.Of(from.Created), LastAccess: s.clock.Of(from.LastAccess), Expires: s.clock.Of(from.TTLExpires),
	}
}

// NewItem copies e into an item of a partition.
func NewItem(partition int, cache *Cache, e *wire.Entry) Item {
	return Item{
		Record: newRecord(partition, cache, e), Hits: e.Hits, TTL: e.TTL, Idle: e.Idle,
		Created: e.Created, LastAccess: e.LastAccess, Expires: e.Expires,
	}
}

// Entry undoes NewItem, copying nothing.
func (s *Store) Entry(item *Item) wire.Entry {
	e := wire.Entry{
		Cache: s.CacheOf(item.Record).Name, Key: item.Key(), Version: item.Version(), Traits: item.Traits(),
		Hits: item.Hits, TTL: item.TTL, Idle: item.Idle,
		Created: item.Created, LastAccess: item.LastAccess, Expires: item.Expires,
	}
	e.Metadata, e.Value = item.Content()
	e.StaleAt, e.RefreshAt = item.Times()
	return e
}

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

// Put stores item. One that cannot fit counts as stored and evicted at once,
// so that the key's older record never outlives it.
func (s *Store) Put(item *Item) {
	s.count(item.Record, +1)
	err := s.records.Restore(localcache.Snapshot[string, Record]{
		Key: item.storeKey(), Value: item.Record, Hits: item.Hits, TTL: item.TTL, Idle: item.Idle,
		Created: s.clock.At(item.Created), LastAccess: s.clock.At(item.LastAccess), TTLExpires: s.clock.At(item.Expires),
	})
	if err != nil {
		s.Remove(item.Record)
		s.onRemove("", item.Record, localcache.Evicted)
	}
	s.Announce(item.Record)
}

// Announce tells the governor of the memory that r takes, which may evict.
func (s *Store) Announce(r Record) { s.governor.Copying(int64(len(r) + entryOverhead)) }

// Remove deletes whatever is stored under the key of r, and leaves no trace.
func (s *Store) Remove(r Record) { s.records.Delete(r.storeKey()) }

// Walk yields the items of a partition, and removes those that have expired.
func (s *Store) Walk(partition int) iter.Seq[*Item] {
	return func(yield func(*Item) bool) {
		var item Item
		for snapshot := range s.records.Group(partition).Entries() {
			if item = s.item(&snapshot); !yield(&item) {
				return
			}
		}
	}
}

// Flush removes one cache from a partition, and tells removing, unless it is
// nil, of each record. It needs no tombstones: to a merge, a flush at that
// version is a write to every key, all forgotten.
func (s *Store) Flush(partition int, cache *Cache, version uint64, removing func(Record)) {
	cache.Forget(partition, AllBuckets, version)
	s.removeAll(partition, cache, removing)
}

// Evict removes one cache from this copy of a partition alone. As after any
// eviction, a merge must know that writes may be missing.
func (s *Store) Evict(partition int, cache *Cache) {
	s.removeAll(partition, cache, func(r Record) { cache.Forget(partition, 1<<wire.ForgetBucketOf(r.Key()), r.Version()) })
}

func (s *Store) removeAll(partition int, cache *Cache, removing func(Record)) {
	for item := range s.Walk(partition) {
		if s.CacheOf(item.Record) != cache {
			continue
		}
		if removing != nil {
			removing(item.Record)
		}
		s.Remove(item.Record)
	}
}

// Len returns how many records a partition has.
func (s *Store) Len(partition int) int { return s.records.Group(partition).Len() }

// Drop removes a partition and all memory of it.
func (s *Store) Drop(partition int) {
	s.records.Group(partition).Clear()
	for cache := range s.Caches() {
		cache.partitions[partition].forgotten.Store(nil)
	}
}
