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

// Negative returns the entry that records that the origin has no value.
func Negative(key string, life time.Duration, now wire.Time) wire.Entry {
	return valueless(key, wire.Negative, min(life, wire.MaxLifetime), now)
}

func valueless(key string, traits wire.Traits, life time.Duration, now wire.Time) wire.Entry {
	return wire.Entry{Key: key, Traits: traits, TTL: life, Created: now, LastAccess: now, Expires: now.Add(life)}
}
