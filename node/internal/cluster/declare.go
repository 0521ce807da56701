package cluster

import (
	"fmt"
	"maps"
	"slices"

	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/events"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/store"
)

// CacheSetting returns the one of Config.Settings that stands for a cache.
func CacheSetting(name string) string { return "caches." + name }

// Redeclaration is what a reload changes.
type Redeclaration struct {
	// Caches has those that are new or changed.
	Caches  map[string]caches.Config
	Removed []string
	// Shares and Settings replace those of the Config.
	Shares   map[string]store.Share
	Settings map[string]uint64
}

// Redeclare changes the node's caches while it serves, or says why it has
// changed nothing. Only one may run at a time.
func (c *Cluster) Redeclare(change Redeclaration) error {
	for _, name := range slices.Sorted(maps.Keys(change.Caches)) {
		if err := c.checkAddition(name); err != nil {
			return err
		}
	}
	var removed []*caches.Cache
	for _, name := range change.Removed {
		removed = append(removed, c.caches.Get(name))
	}
	// The reconciler may not have run since an earlier reload removed a cache that this one adds.
	c.dropUndeclared(c.replicator.View())
	// Peers hear of a new cache before its first entry, which they would otherwise drop.
	c.replicator.SetSettings(change.Settings)
	c.store.SetShares(change.Shares)
	c.caches.Update(change.Caches, change.Removed)
	if len(removed) > 0 {
		c.withdraw(removed)
	}
	c.replicator.Wake()
	return nil
}

func (c *Cluster) checkAddition(cache string) error {
	if c.caches.Get(cache) != nil {
		return nil
	}
	for _, m := range c.replicator.View().Members() {
		// It reads a peer's settings only when they link, and would drop its copies of the entries.
		if m.Outdated() && m.Introduction().GetSettings()[CacheSetting(cache)] == 0 {
			return fmt.Errorf("cache %s cannot be added by a reload while member %s runs a release without reloads; upgrade that member, or restart this node", cache, m.Name)
		}
	}
	if c.store.Cache(cache) == nil {
		return fmt.Errorf("cache %s cannot be added, since the node has known too many names; restart it", cache)
	}
	return nil
}

// withdraw keeps loads under way from storing in removed caches, and near caches from serving them.
func (c *Cluster) withdraw(removed []*caches.Cache) {
	for p := range c.replicator.All() {
		for _, cache := range removed {
			c.loads.Abandon(p, cache)
		}
		c.nearCaches.Invalidate(p.Index(), events.AllBuckets)
	}
}

// dropUndeclared removes the entries of each cache that no member declares any
// more. Nobody could read or flush them, and they would return with the cache.
func (c *Cluster) dropUndeclared(v *replication.View) {
	if c.replicator.Restart().Awaits() {
		return // one that is not back yet may declare it
	}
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
