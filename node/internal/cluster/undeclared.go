package cluster

import (
	"slices"

	"github.com/hearthcache/hearth/node/internal/replication"
)

// CacheSetting returns the one of Config.Settings that stands for a cache.
func CacheSetting(name string) string { return "caches." + name }

// dropUndeclared removes the entries of each cache that no member declares any
// more. Nobody could read or flush them, and they would return with the cache.
func (c *Cluster) dropUndeclared(v *replication.View) {
	for cache := range c.store.Caches() {
		if cache.Bytes() == 0 || c.caches.Get(cache.Name) != nil || othersMayDeclare(v, cache.Name) {
			continue
		}
		c.config.Logger.Info("dropping the entries of a cache that no member declares", "cache", cache.Name, "bytes", cache.Bytes())
		for p := range c.replicator.All() {
			c.store.Evict(p.Index(), cache)
		}
	}
}

// othersMayDeclare reports whether another member declares the cache, or cannot be asked.
func othersMayDeclare(v *replication.View, cache string) bool {
	return slices.ContainsFunc(v.Members()[1:], func(m replication.Member) bool {
		return m.Introduction() == nil || m.Introduction().GetSettings()[CacheSetting(cache)] != 0
	})
}
