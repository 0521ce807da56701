package store

import (
	"iter"
	"maps"
	"math"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/localcache/bytecache"
)

// AllBuckets has a bit for each of the parts that are forgotten separately.
const AllBuckets = 1<<wire.ForgetBuckets - 1

// Cache is what the store knows of one named cache. A node also stores caches
// that its config lacks, as a backup for nodes that are ahead of it.
type Cache struct {
	Name    string
	id      uint16
	share   atomic.Pointer[Share]
	records *bytecache.Space
	// forgotten has a slot for each partition.
	forgotten []atomic.Pointer[[wire.ForgetBuckets]atomic.Uint64]
}

// directory is replaced, never changed.
type directory struct {
	byName map[string]*Cache
	byID   []*Cache
}

// Cache returns the cache of that name; nil if no cache can have it, or no id is left.
func (s *Store) Cache(name string) *Cache {
	for {
		old := s.directory.Load()
		if cache := old.byName[name]; cache != nil || len(old.byID) > math.MaxUint16 || wire.CheckCacheName(name) != nil {
			return cache
		}
		cache := &Cache{Name: strings.Clone(name), id: uint16(len(old.byID))}
		cache.share.Store(&Share{})
		cache.records = s.records.NewSpace(cache.id, Share{})
		cache.forgotten = make([]atomic.Pointer[[wire.ForgetBuckets]atomic.Uint64], s.partitions)
		grown := &directory{byName: maps.Clone(old.byName), byID: append(slices.Clip(old.byID), cache)}
		grown.byName[cache.Name] = cache
		s.directory.CompareAndSwap(old, grown)
	}
}

// Caches yields every cache.
func (s *Store) Caches() iter.Seq[*Cache] { return slices.Values(s.directory.Load().byID) }

// CacheOf returns the cache that r belongs to.
func (s *Store) CacheOf(r Record) *Cache { return s.directory.Load().byID[r.raw().Space()] }

// Bytes returns the memory of the cache's records.
func (c *Cache) Bytes() int64 { return c.records.Bytes() }

// Share returns the cache's part of the store's capacity.
func (c *Cache) Share() Share { return *c.share.Load() }

// SetShares gives the caches of these names their shares, whose minimums add up to at
// most 1, and the rest none. Only one may run at a time.
func (s *Store) SetShares(shares map[string]Share) {
	for name := range shares {
		s.Cache(name)
	}
	for cache := range s.Caches() {
		if share := shares[cache.Name]; share != cache.Share() {
			cache.share.Store(&share)
			cache.records.SetShare(share)
		}
	}
}

// Entries returns how many records with a value the cache has in a partition.
func (c *Cache) Entries(partition int) int64 {
	counts := c.records.Counts(partition)
	return int64(counts[kindEternal] + counts[kindExpiring] + counts[kindMayStale])
}

// Expiring returns how many of those have a ttl or an idle lifetime.
func (c *Cache) Expiring(partition int) int64 {
	counts := c.records.Counts(partition)
	return int64(counts[kindExpiring] + counts[kindMayStale])
}

// Len is Entries with tombstones and negative records.
func (c *Cache) Len(partition int) int {
	counts := c.records.Counts(partition)
	return counts[kindEternal] + counts[kindExpiring] + counts[kindMayStale] + counts[kindValueless]
}

// Forget notes that writes up to version, to keys in the buckets that have a
// bit in mask, may have left no record.
func (c *Cache) Forget(partition int, mask, version uint64) {
	slot := &c.forgotten[partition]
	marks := slot.Load()
	for ; marks == nil; marks = slot.Load() {
		slot.CompareAndSwap(nil, new([wire.ForgetBuckets]atomic.Uint64))
	}
	for bucket := range marks {
		for mark := &marks[bucket]; mask&(1<<bucket) != 0; {
			if old := mark.Load(); old >= version || mark.CompareAndSwap(old, version) {
				break
			}
		}
	}
}

// Forgotten returns the highest version forgotten in each bucket. Read after a
// Walk, it accounts for every write that the walk did not meet.
func (c *Cache) Forgotten(partition int) (versions [wire.ForgetBuckets]uint64) {
	if marks := c.forgotten[partition].Load(); marks != nil {
		for bucket := range marks {
			versions[bucket] = marks[bucket].Load()
		}
	}
	return versions
}
