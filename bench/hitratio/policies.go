package main

import (
	"github.com/dgraph-io/ristretto/v2"
	"github.com/jellydator/ttlcache/v3"
	"github.com/maypok86/otter/v2"

	"github.com/hearthcache/hearth/bench/internal/workload"
	"github.com/hearthcache/hearth/localcache"
)

// A policy is a cache library, and so its way of evicting.
type policy struct {
	name string
	open func(capacity int) (cache, error)
}

type cache struct {
	get    func(key uint64) bool
	set    func(key uint64) error
	delete func(key uint64)
	close  func()
}

var policies = []policy{
	{"localcache", openLocalcache},
	{"otter", openOtter},
	{"ristretto", openRistretto},
	{"lru", openTTLCache},
}

// replay returns the share of the reads that hit.
func (p policy) replay(requests []workload.Request, capacity int) (float64, error) {
	c, err := p.open(capacity)
	if err != nil {
		return 0, err
	}
	defer c.close()
	reads, hits := 0, 0
	for _, r := range requests {
		hit := false
		if r.Operation != workload.Write {
			reads++
			if hit = c.get(r.Key); hit {
				hits++
			}
		}
		switch {
		case r.Operation == workload.Write, r.Operation == workload.Load && !hit:
			if err := c.set(r.Key); err != nil {
				return 0, err
			}
		case r.Operation == workload.Take:
			c.delete(r.Key)
		}
	}
	return float64(hits) / float64(reads), nil
}

func openLocalcache(capacity int) (cache, error) {
	c, err := localcache.New(localcache.Config[uint64, struct{}]{MaxEntries: capacity})
	if err != nil {
		return cache{}, err
	}
	return cache{
		get:    func(key uint64) bool { _, ok := c.Lookup(key); return ok },
		set:    func(key uint64) error { return c.Set(key, struct{}{}) },
		delete: func(key uint64) { c.Delete(key) },
		close:  c.Close,
	}, nil
}

func openOtter(capacity int) (cache, error) {
	// Maintenance runs inline, as in otter's own simulator, so that it never exceeds its bound.
	c, err := otter.New(&otter.Options[uint64, struct{}]{MaximumSize: capacity, Executor: func(f func()) { f() }})
	if err != nil {
		return cache{}, err
	}
	return cache{
		get:    func(key uint64) bool { _, ok := c.GetIfPresent(key); return ok },
		set:    func(key uint64) error { c.Set(key, struct{}{}); return nil },
		delete: func(key uint64) { c.Invalidate(key) },
		close:  func() { c.StopAllGoroutines() },
	}, nil
}

func openRistretto(capacity int) (cache, error) {
	c, err := ristretto.NewCache(&ristretto.Config[uint64, struct{}]{
		NumCounters: 10 * int64(capacity), MaxCost: int64(capacity), BufferItems: 64, IgnoreInternalCost: true,
	})
	if err != nil {
		return cache{}, err
	}
	return cache{
		get:    func(key uint64) bool { _, ok := c.Get(key); return ok },
		set:    func(key uint64) error { c.Set(key, struct{}{}, 1); c.Wait(); return nil },
		delete: c.Del,
		close:  c.Close,
	}, nil
}

// openTTLCache stands for exact LRU, which is ttlcache's policy.
func openTTLCache(capacity int) (cache, error) {
	c := ttlcache.New(ttlcache.WithCapacity[uint64, struct{}](uint64(capacity)))
	return cache{
		get:    func(key uint64) bool { return c.Get(key) != nil },
		set:    func(key uint64) error { c.Set(key, struct{}{}, ttlcache.NoTTL); return nil },
		delete: c.Delete,
		close:  func() {},
	}, nil
}
