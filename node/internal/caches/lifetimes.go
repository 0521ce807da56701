package caches

import (
	"math/rand/v2"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// Jittered returns ttl, shortened by the cache's jitter.
func (c *Cache) Jittered(ttl time.Duration) time.Duration {
	if c.Jitter == 0 || ttl == 0 {
		return ttl
	}
	return max(ttl-time.Duration(float64(ttl)*c.Jitter*rand.Float64()), 1)
}

// Requested returns the entry that request asks to store.
func (c *Cache) Requested(request *wire.Request, now wire.Time) wire.Entry {
	ttl, idle := request.TTL, request.Idle
	if !request.Has(wire.HasTTL) {
		ttl = c.Jittered(c.TTL)
	}
	if !request.Has(wire.HasIdle) {
		idle = c.Idle
	}
	entry := wire.Entry{Key: request.Key, Value: request.Value, Metadata: request.Metadata, Created: now}
	c.StartTTL(&entry, ttl, now)
	StartIdle(&entry, idle, now)
	return entry
}

// StartTTL gives entry a ttl from now on. Under stale_if_error a value stays
// beyond that, for when the origin fails, but by no more than it did before:
// its origin may have allowed less.
func (c *Cache) StartTTL(entry *wire.Entry, ttl time.Duration, now wire.Time) {
	stale := min(c.StaleIfError, wire.MaxLifetime)
	if entry.StaleAt != 0 {
		stale = min(stale, max(entry.Expires.Sub(entry.StaleAt), 0))
	}
	entry.TTL, entry.Expires, entry.StaleAt = min(ttl, wire.MaxLifetime), 0, 0
	if ttl == 0 {
		return
	}
	entry.Expires = now.Add(entry.TTL)
	if c.StaleIfError > 0 && entry.HasValue() {
		entry.StaleAt, entry.Expires = entry.Expires, entry.Expires.Add(stale)
	}
}

// StartIdle gives entry an idle lifetime from now on.
func StartIdle(entry *wire.Entry, idle time.Duration, now wire.Time) {
	entry.Idle, entry.LastAccess = min(idle, wire.MaxLifetime), now
}
