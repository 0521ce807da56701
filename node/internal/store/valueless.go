package store

import (
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// tombstoneLife bounds how long a delete is remembered by key. After that it
// is remembered by bucket, which costs more misses if a split heals later.
const tombstoneLife = 5 * time.Minute

// Tombstone returns the entry that records a delete.
func Tombstone(key string, now wire.Time) wire.Entry {
	return valueless(key, wire.Tombstone, tombstoneLife, now)
}

// Removal returns the entry that takes a key out of a backup, and leaves no trace. It is
// a tombstone that hides no write and has expired, so that any release can apply it.
func Removal(cache *Cache, key string, now wire.Time) wire.Entry {
	removal := valueless(key, wire.Tombstone|wire.Loaded, time.Microsecond, now.Add(-time.Microsecond))
	removal.Cache = cache.Name
	return removal
}

// IsRemoval reports whether e has no more effect than a Removal.
func IsRemoval(e *wire.Entry, now wire.Time) bool {
	return e.Traits == wire.Tombstone|wire.Loaded && e.Expires <= now
}

// Negative returns the entry that records that the origin has no value.
func Negative(key string, life time.Duration, now wire.Time) wire.Entry {
	return valueless(key, wire.Negative, min(life, wire.MaxLifetime), now)
}

func valueless(key string, traits wire.Traits, life time.Duration, now wire.Time) wire.Entry {
	return wire.Entry{Key: key, Traits: traits, TTL: life, Created: now, LastAccess: now, Expires: now.Add(life)}
}
