package node

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/cluster"
	"github.com/hearthcache/hearth/node/internal/following"
	"github.com/hearthcache/hearth/node/internal/origin"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/store"
)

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
