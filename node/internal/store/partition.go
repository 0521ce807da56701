package store

import (
	"iter"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/localcache/bytecache"
)

// This file has what acts on a whole partition, or on one cache's part of it. All but Len and
// Drop first remove what has expired there.

// Walk yields copies of the items of a partition. The loop's body may use the store.
func (s *Store) Walk(partition int) iter.Seq[*Item] {
	return func(yield func(*Item) bool) {
		var items []Item
		for cache := range s.Caches() {
			items = items[:0]
			for item := range s.Lend(partition, cache) {
				item.Record = item.Clone()
				items = append(items, *item)
			}
			for i := range items {
				if !yield(&items[i]) {
					return
				}
			}
		}
	}
}

// Lend yields the items of a cache in a partition, each borrowed until the next. It holds a lock of
// the store, so the loop's body may not wait, and may use neither the store's records nor the governor.
func (s *Store) Lend(partition int, cache *Cache) iter.Seq[*Item] {
	return s.lend(partition, cache, bytecache.Whole)
}

// Skim is Lend for a loop that needs no Content, which these records may lack.
func (s *Store) Skim(partition int, cache *Cache) iter.Seq[*Item] {
	return s.lend(partition, cache, withoutContent)
}

func (s *Store) lend(partition int, cache *Cache, limit int) iter.Seq[*Item] {
	return func(yield func(*Item) bool) {
		if cache.Len(partition) == 0 {
			return
		}
		buffer := s.Buffer()
		defer buffer.Release()
		var item Item
		cache.records.Range(partition, buffer.bytes(), limit, func(e *bytecache.Entry) bool {
			item = itemOf(e)
			return yield(&item)
		})
	}
}

// SweepPartition removes what has expired in a partition.
func (s *Store) SweepPartition(partition int) {
	for cache := range s.Caches() {
		cache.records.Sweep(partition)
	}
}

// Unexpired returns how many values a cache has in a partition, fresh or stale. It looks at none.
func (s *Store) Unexpired(partition int, cache *Cache) int64 {
	cache.records.Sweep(partition)
	return cache.Entries(partition)
}

// Count returns how many fresh values a cache has in a partition. It looks at them only if some may be stale.
func (s *Store) Count(partition int, cache *Cache, now wire.Time) (count int64) {
	cache.records.Sweep(partition)
	if counts := cache.records.Counts(partition); counts[kindMayStale] == 0 {
		return int64(counts[kindEternal] + counts[kindExpiring])
	}
	for item := range s.Skim(partition, cache) {
		if item.Fresh(now) {
			count++
		}
	}
	return count
}

// Flush removes one cache from a partition, without looking at its records. It needs no
// tombstones: to a merge, a flush at that version is a write to every key, all forgotten.
func (s *Store) Flush(partition int, cache *Cache, version uint64) {
	cache.Forget(partition, AllBuckets, version)
	cache.records.Sweep(partition)
	cache.records.Flush(partition, nil)
}

// FlushEach is Flush that lends each record to removing, as Lend does. A record
// is either lent or lost, and never both.
func (s *Store) FlushEach(partition int, cache *Cache, version uint64, removing func(Record)) {
	cache.Forget(partition, AllBuckets, version)
	cache.records.Sweep(partition)
	cache.records.Flush(partition, func(r bytecache.Record) { removing(recordOf(r)) })
}

// Evict removes one cache from this copy of a partition alone. As after any
// eviction, a merge must know that writes may be missing.
func (s *Store) Evict(partition int, cache *Cache) {
	for item := range s.Skim(partition, cache) {
		cache.Forget(partition, 1<<wire.ForgetBucketOf(item.Key()), item.Version())
	}
	cache.records.Flush(partition, nil)
}

// Len returns how many records a partition has.
func (s *Store) Len(partition int) (records int) {
	for cache := range s.Caches() {
		records += cache.Len(partition)
	}
	return records
}

// Drop removes a partition and all memory of it.
func (s *Store) Drop(partition int) {
	for cache := range s.Caches() {
		cache.records.Flush(partition, nil)
		cache.forgotten[partition].Store(nil)
	}
}
