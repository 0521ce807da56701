package cluster

import (
	"slices"

	"github.com/hearthcache/hearth/node/internal/store"
)

// CacheSetting returns the one of Config.Settings that stands for a cache.
func CacheSetting(name string) string { return "caches." + name }

// dropUndeclared removes the entries of each cache that no member declares any
// more. Nobody could read or flush them, and they would return with the cache.
func (c *Cluster) dropUndeclared(v *view) {
	for cache := range c.store.Caches() {
		if cache.Bytes() == 0 || c.caches[cache.Name] != nil || v.mayDeclare(cache.Name) {
			continue
		}
		c.logger.Info("dropping the entries of a cache that no member declares", "cache", cache.Name, "bytes", cache.Bytes())
		c.eachPartition(func(p *partition) { c.evictAll(p, cache) })
	}
}

// mayDeclare reports whether another member declares the cache, or cannot be asked.
func (v *view) mayDeclare(cache string) bool {
	return slices.ContainsFunc(v.members[1:], func(m member) bool {
		return m.peer == nil || m.peer.introduction.Load().GetSettings()[CacheSetting(cache)] != 0
	})
}

// evictAll removes a cache from this copy alone. As after any eviction, a merge
// must know that writes may be missing.
func (c *Cluster) evictAll(p *partition, cache *store.Cache) {
	for item := range c.store.Walk(p.index) {
		if c.store.CacheOf(item.Record) == cache {
			cache.Forget(p.index, 1<<store.BucketOf(item.Key()), item.Version())
			c.store.Remove(item.Record)
		}
	}
}
