package caches

import (
	"errors"
	"iter"
	"log/slog"
	"maps"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/origin"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Set is the caches of one node.
type Set struct {
	node     string
	declared atomic.Pointer[declarations]
	// implicit makes each cache that needs no config when it is first used.
	implicit map[string]func() *Cache
	records  *store.Store
	logger   *slog.Logger
}

// declarations is replaced whole, so that a request takes no lock to find its cache.
type declarations struct {
	byName  map[string]*Cache
	batched bool
}

// NewSet returns the caches that the node of that name declares.
func NewSet(node string, configs map[string]Config, records *store.Store, logger *slog.Logger) *Set {
	s := &Set{node: node, records: records, logger: logger}
	s.declared.Store(&declarations{byName: map[string]*Cache{}})
	s.Update(configs, nil)
	return s
}

// Update declares the caches of configs, in place of any with their names, and
// removes others. Requests under way keep the old ones. Only one may run at a time.
func (s *Set) Update(configs map[string]Config, removed []string) {
	next := &declarations{byName: maps.Clone(s.declared.Load().byName)}
	for _, name := range removed {
		delete(next.byName, name)
	}
	for name, config := range configs {
		next.byName[name] = s.declare(name, config)
	}
	for _, c := range next.byName {
		next.batched = next.batched || c.Batch.Load != nil
	}
	s.declared.Store(next)
}

func (s *Set) declare(name string, config Config) *Cache {
	c := &Cache{Config: config, stored: s.records.Cache(name), counters: &counters{}}
	if old := s.Get(name); old != nil {
		c.counters = old.counters
	}
	if config.Load != nil || config.Batch.Load != nil {
		c.Shield = origin.NewShield(origin.ShieldConfig{
			Cache: name, Load: config.Load, Batch: config.Batch, Timeout: config.LoadTimeout, MaxLoads: config.MaxLoads, Logger: s.logger,
			OnLoad: func(took time.Duration, err error) {
				c.CountLoad(took, err != nil && !errors.Is(err, cache.ErrNotFound))
			},
		})
		c.Load = c.Shield.Load
	}
	return c
}

// Batched reports whether any cache loads in batches.
func (s *Set) Batched() bool { return s.declared.Load().batched }

// Get returns the cache of that name, or nil.
func (s *Set) Get(name string) *Cache {
	if c := s.declared.Load().byName[name]; c != nil || s.implicit[name] == nil {
		return c
	}
	return s.implicit[name]()
}

// Require is Get that puts the reason for a nil into response.
func (s *Set) Require(name string, response *wire.Response) *Cache {
	c := s.Get(name)
	if c == nil {
		*response = wire.Failure(wire.UnknownCache, "node %s has no cache %.80q in its config", s.node, name)
	}
	return c
}

// All yields each cache with its name, but for the implicit ones that this node has had no use for.
func (s *Set) All() iter.Seq2[string, *Cache] {
	return func(yield func(string, *Cache) bool) {
		for stored := range s.records.Caches() {
			c := s.Get(stored.Name)
			if c == nil || s.declared.Load().byName[stored.Name] == nil && stored.Bytes() == 0 && c.Sets.Load()+c.Misses.Load() == 0 {
				continue
			}
			if !yield(stored.Name, c) {
				return
			}
		}
	}
}
