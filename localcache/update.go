package localcache

import (
	"runtime"

	"github.com/hearthcache/hearth/localcache/internal/policy"
)

// Update changes the properties that options name on key's entry, and keeps the rest.
// A lifetime that it sets starts now, and metadata is replaced whole. It is no read and no
// removal. It returns [ErrNotFound] if key has no value.
func (c *Cache[K, V]) Update(key K, options ...Option) error {
	defer runtime.KeepAlive(c)
	if err := validateOptions(options); err != nil {
		return err
	}
	return c.core.amend(c.core.locate(key), key, func(a *attributes, now int64) { a.apply(options, now) })
}

// ResetLifetimes makes now the created time of key's entry and restarts both its lifetimes.
// It returns [ErrNotFound] if key has no value.
func (c *Cache[K, V]) ResetLifetimes(key K) error {
	defer runtime.KeepAlive(c)
	return c.core.amend(c.core.locate(key), key, func(a *attributes, now int64) {
		a.created, a.accessed = now, now
		if a.ttl > 0 {
			a.expires = deadlineAfter(now, a.ttl)
		}
	})
}

// amend replaces key's entry with a copy whose attributes change has edited.
func (c *core[K, V]) amend(loc location, key K, change func(a *attributes, now int64)) error {
	var gone departures[K, V]
	defer c.destroy(&gone)
	sh := c.shardOf(loc.table)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if c.closed.Load() {
		return ErrClosed
	}
	now := c.now()
	old, s, at := c.findLive(loc, key, now, &gone)
	if old == nil {
		return ErrNotFound
	}
	// Readers now go to the lock and so to the copy, which misses no access and no hit.
	old.changeUsage(policy.Usage.Freeze)
	accessed := old.accessed.Swap(sealed)
	a := old.attributes()
	a.accessed = accessed
	change(&a, now)
	e := newEntry(old.key, old.value, old.hash, &a)
	e.inherit(old)
	s.buckets[at.bucket].slots[at.slot].Store(e)
	c.noteDeadline(s, at.bucket, e.deadline())
	return nil
}
