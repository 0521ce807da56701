package store

import "github.com/hearthcache/hearth/localcache/bytecache"

// Prefetch gathers keys that are about to be used, and has their records
// fetched into the processor's cache together. Its zero value is ready for use.
type Prefetch struct{ keys bytecache.Prefetch }

// Add notes a key.
func (p *Prefetch) Add(partition int, cache *Cache, key string) {
	p.keys.Add(cache.records, partition, key)
}

// Run fetches what has been added, and forgets it.
func (p *Prefetch) Run() { p.keys.Run() }
