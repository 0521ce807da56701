package cluster

import (
	"errors"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/origin"
	"github.com/hearthcache/hearth/node/internal/store"
)

// tombstoneLife bounds how long a delete is remembered by key. After that it
// is remembered by bucket, which costs more misses if a split heals later.
const tombstoneLife = 5 * time.Minute

// CacheConfig is node.CacheConfig with the origin or loader made one function.
type CacheConfig struct {
	TTL, Idle                               time.Duration
	Jitter                                  float64
	NegativeTTL, RefreshAfter, StaleIfError time.Duration
	LoadTimeout                             time.Duration
	MaxLoads                                int
	// Load is nil if the cache has no origin.
	Load origin.Func
}

// cacheState is a cache that this node's config declares.
type cacheState struct {
	CacheConfig
	stored *store.Cache

	hits, misses, staleServed, sets, deletes atomic.Uint64
	expirations, evictions                   atomic.Uint64
	loads, loadErrors                        atomic.Uint64
	loadTime                                 atomic.Int64
}

func (c *Cluster) newCaches() map[string]*cacheState {
	caches := make(map[string]*cacheState, len(c.config.Caches))
	for name, config := range c.config.Caches {
		cs := &cacheState{CacheConfig: config, stored: c.store.Cache(name)}
		if config.Load != nil {
			cs.Load = origin.NewShield(origin.ShieldConfig{
				Cache: name, Load: config.Load, Timeout: config.LoadTimeout, MaxLoads: config.MaxLoads, Logger: c.logger,
				OnLoad: func(took time.Duration, err error) {
					cs.countLoad(took, err != nil && !errors.Is(err, cache.ErrNotFound))
				},
			}).Load
		}
		caches[name] = cs
	}
	return caches
}

// declared returns the cache of that name, or nil with the reason in response.
func (c *Cluster) declared(name string, response *wire.Response) *cacheState {
	cs := c.caches[name]
	if cs == nil {
		*response = wire.Failure(wire.UnknownCache, "node %s has no cache %.80q in its config", c.config.Self.Name, name)
	}
	return cs
}

func (cs *cacheState) countLoad(took time.Duration, failed bool) {
	cs.loads.Add(1)
	cs.loadTime.Add(int64(took))
	if failed {
		cs.loadErrors.Add(1)
	}
}

func (cs *cacheState) jittered(ttl time.Duration) time.Duration {
	if cs.Jitter == 0 || ttl == 0 {
		return ttl
	}
	return max(ttl-time.Duration(float64(ttl)*cs.Jitter*rand.Float64()), 1)
}

// requested returns the entry that request asks to store.
func (cs *cacheState) requested(request *wire.Request, now wire.Time) wire.Entry {
	ttl, idle := request.TTL, request.Idle
	if !request.Has(wire.HasTTL) {
		ttl = cs.jittered(cs.TTL)
	}
	if !request.Has(wire.HasIdle) {
		idle = cs.Idle
	}
	entry := wire.Entry{Key: request.Key, Value: request.Value, Metadata: request.Metadata, Created: now}
	cs.startTTL(&entry, ttl, now)
	startIdle(&entry, idle, now)
	return entry
}

// startTTL gives entry a ttl from now on. Under stale_if_error a value stays
// beyond that, for when the origin fails, but by no more than it did before:
// its origin may have allowed less.
func (cs *cacheState) startTTL(entry *wire.Entry, ttl time.Duration, now wire.Time) {
	stale := min(cs.StaleIfError, wire.MaxLifetime)
	if entry.StaleAt != 0 {
		stale = min(stale, max(entry.Expires.Sub(entry.StaleAt), 0))
	}
	entry.TTL, entry.Expires, entry.StaleAt = min(ttl, wire.MaxLifetime), 0, 0
	if ttl == 0 {
		return
	}
	entry.Expires = now.Add(entry.TTL)
	if cs.StaleIfError > 0 && entry.HasValue() {
		entry.StaleAt, entry.Expires = entry.Expires, entry.Expires.Add(stale)
	}
}

func startIdle(entry *wire.Entry, idle time.Duration, now wire.Time) {
	entry.Idle, entry.LastAccess = min(idle, wire.MaxLifetime), now
}

// valueless returns a tombstone or a negative entry.
func valueless(key string, traits wire.Traits, life time.Duration, now wire.Time) wire.Entry {
	life = min(life, wire.MaxLifetime)
	return wire.Entry{Key: key, Traits: traits, TTL: life, Created: now, LastAccess: now, Expires: now.Add(life)}
}

func tombstone(key string, now wire.Time) wire.Entry {
	return valueless(key, wire.Tombstone, tombstoneLife, now)
}
