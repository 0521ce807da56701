package operations

import (
	"cmp"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/store"
)

// This file has what a change of the origin does. Nobody waits for the backups to
// have it, since one that takes over repairs its copy by itself.

// Drop removes a key whose row has changed. It leaves no tombstone, or changes of
// rows that nobody reads would push entries out. Backups and near caches hear of
// it even if this copy lacks the key, which it may have evicted before them.
func (e *Executor) Drop(p *replication.Partition, cache *caches.Cache, key string, loads Loads, now wire.Time) {
	loads.VoidKey(p, cache, key, true)
	buffer := e.store.Buffer()
	defer buffer.Release()
	if old, found := e.store.PeekInto(p.Index(), cache.Stored(), key, buffer); found {
		if old.Fresh(now) {
			cache.Deletes.Add(1)
			e.log.Announce(p.NextVersion(), wire.EventDelete, old.Record)
		}
		if old.Traits()&wire.Loaded == 0 {
			cache.Stored().Forget(p.Index(), 1<<wire.ForgetBucketOf(key), old.Version())
		}
		e.store.Remove(old.Record)
	}
	e.nearCaches.Invalidate(p.Index(), 1<<wire.BucketOf(wire.Hash(key)))
	p.Append(&wire.Change{Partition: p.Index(), Kind: wire.ChangePut, Entry: store.Removal(cache.Stored(), key, now)})
}

// DropNear has near caches drop buckets of p. It changes no copy, so p need not be held.
func (e *Executor) DropNear(p *replication.Partition, buckets uint64) {
	e.nearCaches.Invalidate(p.Index(), buckets)
}

// DropAll removes a cache from p.
func (e *Executor) DropAll(p *replication.Partition, cache *caches.Cache, now wire.Time) {
	change := wire.Change{Partition: p.Index()}
	e.flush(p, cache, now, &change)
	p.Append(&change)
}

// Expire ends the ttl of a cache's entries in p. Under stale_if_error their values
// stay, but only in this copy: to send them all again would flood the backups.
func (e *Executor) Expire(p *replication.Partition, cache *caches.Cache, now wire.Time) {
	var kept []store.Item
	if stale := min(cache.StaleIfError, wire.MaxLifetime); stale > 0 {
		for item := range e.store.Lend(p.Index(), cache.Stored()) {
			if !item.HasValue() {
				continue
			}
			entry, end := e.store.Entry(item), now.Add(stale)
			if item.Fresh(now) {
				// Not now, or it would be fresh to a request that arrived before and is served after.
				entry.StaleAt, entry.RefreshAt = min(now, entry.Created), 0
				entry.TTL, entry.Expires = cmp.Or(entry.TTL, stale), min(cmp.Or(entry.Expires, end), end)
			}
			kept = append(kept, store.NewItem(p.Index(), cache.Stored(), &entry))
		}
	}
	e.DropAll(p, cache, now)
	for i := range kept {
		e.store.Put(&kept[i])
	}
}
