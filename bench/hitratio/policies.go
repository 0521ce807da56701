package main

import (
	"github.com/dgraph-io/ristretto/v2"
	"github.com/jellydator/ttlcache/v3"
	"github.com/maypok86/otter/v2"

	"github.com/hearthcache/hearth/localcache"
)

// A policy replays keys through one cache, storing each key that it misses, and counts the hits.
type policy struct {
	name   string
	replay func(keys []uint64, capacity int) (hits int, err error)
}

var policies = []policy{
	{"localcache", replayLocalcache},
	{"otter", replayOtter},
	{"ristretto", replayRistretto},
	{"lru", replayTTLCache},
}

func replayLocalcache(keys []uint64, capacity int) (int, error) {
	c, err := localcache.New(localcache.Config[uint64, struct{}]{MaxEntries: capacity})
	if err != nil {
		return 0, err
	}
	defer c.Close()
	for _, key := range keys {
		if _, ok := c.Lookup(key); !ok {
			if err := c.Set(key, struct{}{}); err != nil {
				return 0, err
			}
		}
	}
	return int(c.Stats().Hits), nil
}

func replayOtter(keys []uint64, capacity int) (hits int, err error) {
	// Maintenance runs inline, as in otter's own simulator, so that it never exceeds its bound.
	c, err := otter.New(&otter.Options[uint64, struct{}]{MaximumSize: capacity, Executor: func(f func()) { f() }})
	if err != nil {
		return 0, err
	}
	defer c.StopAllGoroutines()
	for _, key := range keys {
		if _, ok := c.GetIfPresent(key); ok {
			hits++
		} else {
			c.Set(key, struct{}{})
		}
	}
	return hits, nil
}

func replayRistretto(keys []uint64, capacity int) (hits int, err error) {
	c, err := ristretto.NewCache(&ristretto.Config[uint64, struct{}]{
		NumCounters: 10 * int64(capacity), MaxCost: int64(capacity), BufferItems: 64, IgnoreInternalCost: true,
	})
	if err != nil {
		return 0, err
	}
	defer c.Close()
	for _, key := range keys {
		if _, ok := c.Get(key); ok {
			hits++
		} else {
			c.Set(key, struct{}{}, 1)
			c.Wait()
		}
	}
	return hits, nil
}

// replayTTLCache stands for exact LRU, which is ttlcache's policy.
func replayTTLCache(keys []uint64, capacity int) (hits int, err error) {
	c := ttlcache.New(ttlcache.WithCapacity[uint64, struct{}](uint64(capacity)))
	for _, key := range keys {
		if c.Get(key) != nil {
			hits++
		} else {
			c.Set(key, struct{}{}, ttlcache.NoTTL)
		}
	}
	return hits, nil
}
