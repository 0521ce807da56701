// Package store keeps a node's records, of all caches and partitions, in one
// bytecache under one memory bound. Writes to a partition need the caller's
// lock on it; eviction and expiry go on without.
package store

import (
	"sync"
	"sync/atomic"

	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/localcache/bytecache"
)

// Share is a cache's part of the store's capacity, as fractions of it. The cache never loses Min to
// another, and lends what it does not use of that. Past Max, unless that is zero, it evicts its own.
type Share = bytecache.Share

// Config describes a Store.
type Config struct {
	Partitions int
	Capacity   int64
	// Governor, if not nil, decides the capacity from then on.
	Governor *memory.Governor
	Clock    wire.Clock
	// Lost hears of each value that expires or is evicted, and borrows its record. It runs
	// under the local cache's locks, on any goroutine, and may take only leaf locks.
	Lost func(record Record, why wire.EventKind)
}

// Store is a node's records.
type Store struct {
	records    *bytecache.Cache
	partitions int
	clock      wire.Clock
	lost       func(Record, wire.EventKind)
	governor   *memory.Governor
	capacity   atomic.Int64
	directory  atomic.Pointer[directory]
	buffers    sync.Pool
	// arriving is the bytes in all Arrivals.
	arriving atomic.Int64
}

// New returns an empty Store.
func New(config Config) (*Store, error) {
	s := &Store{partitions: config.Partitions, clock: config.Clock, lost: config.Lost, governor: config.Governor}
	s.directory.Store(&directory{byName: map[string]*Cache{}})
	var err error
	s.records, err = bytecache.New(bytecache.Config{
		Groups: config.Partitions, Capacity: config.Capacity, MaxCapacity: config.Governor.Limit(),
		Now: func() int64 { return int64(config.Clock.Now()) }, OnLoss: s.onLoss,
	})
	if err != nil {
		return nil, err
	}
	s.capacity.Store(s.records.Memory().Capacity)
	s.governor.Govern(s)
	return s, nil
}

// Close drops every record.
func (s *Store) Close() { s.records.Close() }

// Bytes returns the memory of all records.
func (s *Store) Bytes() int64 { return s.records.Memory().Entries }

// Capacity returns the bound on Bytes, of which shares are fractions.
func (s *Store) Capacity() int64 { return s.capacity.Load() }

// MaxShare returns the bound that a cache's share puts on its bytes, or 0 if it puts none.
func (s *Store) MaxShare(cache *Cache) int64 { return int64(cache.Share().Max * float64(s.Capacity())) }

// Footprint implements memory.Entries.
func (s *Store) Footprint() memory.Footprint {
	m, arriving := s.records.Memory(), s.arriving.Load()
	footprint := memory.Footprint{Mapped: m.Mapped, Heap: m.Heap + arriving, Slack: m.Slack + arriving}
	for cache := range s.Caches() {
		if cache.Share().Min > 0 {
			footprint.Reserved += min(cache.Bytes(), cache.records.Reserve())
		}
	}
	return footprint
}

// Resize implements memory.Entries.
func (s *Store) Resize(capacity, usual int64) {
	s.records.Resize(capacity, usual)
	s.capacity.Store(s.records.Memory().Capacity)
}

// Sweep removes what has expired, and returns how many records that was.
func (s *Store) Sweep() int { return s.records.Sweep() }

func (s *Store) onLoss(lost bytecache.Record, cause bytecache.Cause) {
	r := recordOf(lost)
	if r.Traits()&wire.Loaded == 0 {
		s.CacheOf(r).Forget(r.Partition(), 1<<wire.ForgetBucketOf(r.Key()), r.Version())
	}
	switch {
	case !r.HasValue():
	case cause == bytecache.Expired:
		s.lost(r, wire.EventExpire)
	default:
		s.lost(r, wire.EventEvict)
	}
}

// Read returns the record of key, in buffer, and counts as a read at now.
func (s *Store) Read(partition int, cache *Cache, key string, now wire.Time, buffer *Buffer) (Record, bool) {
	record := cache.records.Get(partition, key, int64(now), buffer.bytes())
	return recordOf(record), record != nil
}

// Touch counts as a read of key.
func (s *Store) Touch(partition int, cache *Cache, key string) {
	buffer := s.Buffer()
	defer buffer.Release()
	s.Read(partition, cache, key, s.clock.Now(), buffer)
}

// Peek returns a copy of the item of key, and does not count as a read.
func (s *Store) Peek(partition int, cache *Cache, key string) (Item, bool) {
	return s.PeekInto(partition, cache, key, nil)
}

// PeekInto is Peek with the record in buffer.
func (s *Store) PeekInto(partition int, cache *Cache, key string, buffer *Buffer) (Item, bool) {
	e, found := cache.records.Peek(partition, key, buffer.bytes())
	return itemOf(&e), found
}

// Put stores a copy of item. One that cannot fit counts as stored and evicted
// at once, so that the key's older record never outlives it.
func (s *Store) Put(item *Item) {
	s.CacheOf(item.Record).records.Put(item.stored())
	s.governor.Copying(item.Size())
}

// Remove deletes whatever is stored under the key of r, and leaves no trace.
func (s *Store) Remove(r Record) { s.CacheOf(r).records.Delete(r.Partition(), r.Key()) }
