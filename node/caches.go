package node

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/cluster"
	"github.com/hearthcache/hearth/node/internal/following"
	"github.com/hearthcache/hearth/node/internal/origin"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/store"
)

// openCaches gives each declared cache the function that loads its misses.
func (n *Node) openCaches(env netenv.Env, plan memory.Plan) (map[string]caches.Config, error) {
	configs, bodies := map[string]caches.Config{}, origin.NewBudget(plan.Bodies)
	bodies.Governor, n.databases = plan.Governor, map[databaseKey]origin.Database{}
	for name, c := range n.config.Caches {
		opened := caches.Config{
			TTL: c.TTL, Idle: c.Idle, Jitter: c.Jitter, NegativeTTL: c.NegativeTTL, RefreshAfter: c.RefreshAfter,
			StaleIfError: c.StaleIfError, LoadTimeout: c.LoadTimeout, MaxLoads: c.MaxLoads,
		}
		switch {
		case c.Loader != nil:
			opened.Load = func(ctx context.Context, request origin.Request) (origin.Result, error) {
				loaded, err := c.Loader(ctx, request.Key)
				return loaded.result(), err
			}
		case c.BatchLoader != nil:
			opened.Batch = origin.BatchConfig{Load: c.loadBatch, MaxKeys: c.MaxBatch}
		case origin.IsPostgres(c.Origin):
			batch, err := n.openQuery(name, &c, origin.DatabaseConfig{MaxValueSize: n.config.MaxValueSize, Budget: bodies, Env: env, Logger: n.config.Logger})
			if err != nil {
				return nil, &fault{"caches." + name + ".origin", err}
			}
			opened.Batch = batch
		case c.Origin != "":
			web, err := origin.NewHTTP(origin.HTTPConfig{
				URL: c.Origin, Headers: c.OriginHeaders, TTL: c.TTL, Timeout: c.LoadTimeout,
				MaxValueSize: n.config.MaxValueSize, MaxConns: c.MaxLoads, Budget: bodies, Dial: env.Network.Dial,
			})
			if err != nil {
				return nil, &fault{"caches." + name + ".origin", err}
			}
			n.origins, opened.Load = append(n.origins, web), web.Load
		}
		configs[name] = opened
	}
	return configs, nil
}

func (l *Loaded) result() origin.Result {
	return origin.Result{Value: l.Value, Metadata: l.Metadata, TTL: l.TTL, Idle: l.Idle, NoStore: l.NoStore}
}

// loadBatch makes an origin.BatchFunc of the BatchLoader.
func (c *CacheConfig) loadBatch(ctx context.Context, keys []string, answer func(int, origin.Result, error)) error {
	values, err := c.BatchLoader(ctx, slices.Clone(keys)) // It may well sort them.
	failed, some := errors.AsType[cache.KeyErrors](err)
	if err != nil && !some {
		return err
	}
	for i, key := range keys {
		if loaded, found := values[key]; found || failed[key] != nil {
			answer(i, loaded.result(), failed[key])
		}
	}
	return nil
}

func (n *Node) closeOrigins() {
	for _, web := range n.origins {
		web.Close()
	}
	for _, db := range n.databases {
		db.Close()
	}
}

// fingerprints has a hash of each setting on which nodes should agree. Nodes
// of neighbouring releases compare them, so the text that is hashed is fixed.
func (c *Config) fingerprints() map[string]uint64 {
	hashes := map[string]uint64{
		replication.CopiesSetting: uint64(c.Copies), "min_members": uint64(c.MinMembers), "max_value_size": uint64(c.MaxValueSize),
	}
	for name, s := range c.Caches {
		hashes[cluster.CacheSetting(name)] = 1 | wire.Hash(fmt.Sprintf("%d %d %g %q %t %d %d %d %d %d",
			s.TTL, s.Idle, s.Jitter, s.Origin, s.Loader != nil || s.BatchLoader != nil, s.NegativeTTL, s.RefreshAfter, s.StaleIfError, s.LoadTimeout, s.MaxLoads))
		if s.share() != (store.Share{}) {
			hashes[cluster.CacheSetting(name)] += 2 * wire.Hash(fmt.Sprintf("%g %g", s.MinShare, s.MaxShare))
		}
		if s.Query != "" {
			hashes[cluster.CacheSetting(name)] += 2 * wire.Hash(s.Query+"\x00"+s.Notify)
		}
		if s.Notify != "" {
			hashes[following.Setting(name)] = 1
		}
		if s.RedisDB != nil {
			hashes[cluster.CacheSetting(name)] += 2 * uint64(1+*s.RedisDB)
		}
	}
	return hashes
}
