// Package caches has the caches that a node's config declares: their settings,
// the lifetimes that follow from those, and their counters.
package caches

import (
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/origin"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Config is node.CacheConfig with the origin or loader made one function.
type Config struct {
	TTL, Idle                               time.Duration
	Jitter                                  float64
	NegativeTTL, RefreshAfter, StaleIfError time.Duration
	LoadTimeout                             time.Duration
	MaxLoads                                int
	// Load is nil if the cache has no origin, or one that takes a Batch.
	Load  origin.Func
	Batch origin.BatchConfig
	// Follower is nil unless the origin announces its changes.
	Follower Follower
}

// Follower follows the changes of a cache's origin.
type Follower interface {
	// Until returns the time up to which entries are known to be current.
	Until() wire.Time
	Report() *report.Following
}

// Cache is one declared cache, whose settings never change: a reload replaces it.
// If it has an origin of either kind, its Load is that of its Shield.
type Cache struct {
	Config
	Shield *origin.Shield
	stored *store.Cache
	*counters
}

// counters outlast a change of their cache's settings.
type counters struct {
	Hits, Misses, StaleServed, Sets, Deletes atomic.Uint64
	expirations, evictions                   atomic.Uint64
	loads, loadErrors                        atomic.Uint64
	loadTime                                 atomic.Int64
}

// Stored returns the store's name for the cache.
func (c *Cache) Stored() *store.Cache { return c.stored }

// KeepsLoads is false while a change of the origin could pass unannounced.
func (c *Cache) KeepsLoads(now wire.Time) bool { return c.Follower == nil || now < c.Follower.Until() }

// CountLoad counts a load that has ended.
func (c *Cache) CountLoad(took time.Duration, failed bool) {
	c.loads.Add(1)
	c.loadTime.Add(int64(took))
	if failed {
		c.loadErrors.Add(1)
	}
}

// CountLoss counts a value that has expired or been evicted.
func (c *Cache) CountLoss(why wire.EventKind) {
	if why == wire.EventExpire {
		c.expirations.Add(1)
	} else {
		c.evictions.Add(1)
	}
}

// Report returns the cache's statistics, given which partitions the node holds.
func (c *Cache) Report(held []bool) report.Cache {
	described := report.Cache{
		Bytes: c.stored.Bytes(), Hits: c.Hits.Load(), Misses: c.Misses.Load(), StaleServed: c.StaleServed.Load(),
		MinShare: c.stored.Share().Min, MaxShare: c.stored.Share().Max,
		Sets: c.Sets.Load(), Deletes: c.Deletes.Load(), Expirations: c.expirations.Load(), Evictions: c.evictions.Load(),
		Loads: c.loads.Load(), LoadErrors: c.loadErrors.Load(), LoadSeconds: time.Duration(c.loadTime.Load()).Seconds(),
	}
	if c.Follower != nil {
		described.Following = c.Follower.Report()
	}
	for partition, holder := range held {
		if holder {
			described.Entries += c.stored.Entries(partition)
			described.Expiring += c.stored.Expiring(partition)
		} else {
			described.Backups += c.stored.Entries(partition)
		}
	}
	return described
}
