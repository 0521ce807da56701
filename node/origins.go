package node

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/origin"
)

// pool is the connections to an HTTP origin or a database.
type pool interface{ Close() }

// openCache is a cache's settings with the function that loads its misses.
type openCache struct {
	config caches.Config
	// pool is nil unless that function uses one.
	pool pool
}

// origins opens and closes what a node's caches load from. It is for one goroutine at a time.
type origins struct {
	config *Config
	env    netenv.Env
	bodies *origin.Budget

	inUse     map[string]openCache
	databases map[databaseKey]origin.Database
	// pools has the longest load_timeout of the caches that have used each.
	pools map[pool]time.Duration

	// closing ends the wait of the pools that a reload has replaced.
	closing  context.Context
	closeNow context.CancelFunc
	retired  sync.WaitGroup
}

func newOrigins(config *Config, env netenv.Env, plan memory.Plan) *origins {
	o := &origins{
		config: config, env: env, bodies: origin.NewBudget(plan.Bodies),
		inUse: map[string]openCache{}, databases: map[databaseKey]origin.Database{}, pools: map[pool]time.Duration{},
	}
	o.bodies.Governor = plan.Governor
	o.closing, o.closeNow = context.WithCancel(context.Background())
	return o
}

// change opens the caches of settings and gives them to apply. Unless either
// fails, they then replace those of their names, and removed are in use no more.
func (o *origins) change(settings map[string]CacheConfig, removed []string, apply func(map[string]caches.Config) error) error {
	defer o.retireUnused()
	next, configs := maps.Clone(o.inUse), map[string]caches.Config{}
	for name, c := range settings {
		opened, err := o.open(name, &c)
		if err != nil {
			return &fault{"caches." + name + ".origin", err}
		}
		if opened.pool != nil {
			o.pools[opened.pool] = max(o.pools[opened.pool], c.LoadTimeout)
		}
		next[name], configs[name] = opened, opened.config
	}
	if err := apply(configs); err != nil {
		return err
	}
	for name, config := range configs { // to which apply may have given followers
		next[name] = openCache{config, next[name].pool}
	}
	for _, name := range removed {
		delete(next, name)
	}
	o.inUse = next
	return nil
}

func (o *origins) open(name string, c *CacheConfig) (openCache, error) {
	config := caches.Config{
		TTL: c.TTL, Idle: c.Idle, Jitter: c.Jitter, NegativeTTL: c.NegativeTTL, RefreshAfter: c.RefreshAfter,
		StaleIfError: c.StaleIfError, LoadTimeout: c.LoadTimeout, MaxLoads: c.MaxLoads, Follower: o.inUse[name].config.Follower,
	}
	switch {
	case c.Loader != nil:
		config.Load = func(ctx context.Context, request origin.Request) (origin.Result, error) {
			loaded, err := c.Loader(ctx, request.Key)
			return loaded.result(), err
		}
	case c.BatchLoader != nil:
		config.Batch = origin.BatchConfig{Load: c.loadBatch, MaxKeys: c.MaxBatch}
	case origin.IsPostgres(c.Origin):
		db, err := o.database(c)
		if err != nil {
			return openCache{}, err
		}
		config.Batch = db.Prepare(origin.Query{Cache: name, SQL: c.Query, Timeout: c.LoadTimeout, Followed: c.Notify != ""})
		config.Batch.MaxKeys = c.MaxBatch
		return openCache{config, db}, nil
	case c.Origin != "":
		web, err := origin.NewHTTP(origin.HTTPConfig{
			URL: c.Origin, Headers: c.OriginHeaders, TTL: c.TTL, Timeout: c.LoadTimeout,
			MaxValueSize: o.config.MaxValueSize, MaxConns: c.MaxLoads, Budget: o.bodies, Dial: o.env.Network.Dial,
		})
		if err != nil {
			return openCache{}, err
		}
		config.Load = web.Load
		return openCache{config, web}, nil
	}
	return openCache{config: config}, nil
}

// retireUnused closes each pool that no cache has, once the loads that began with it must have ended.
func (o *origins) retireUnused() {
	used := map[pool]bool{}
	for _, c := range o.inUse {
		used[c.pool] = true
	}
	for p, timeout := range o.pools {
		if !used[p] {
			delete(o.pools, p)
			o.retired.Go(func() {
				wake.After(o.closing, origin.LongestLoad(timeout))
				p.Close()
			})
		}
	}
	maps.DeleteFunc(o.databases, func(_ databaseKey, db origin.Database) bool { return !used[db] })
}

func (o *origins) close() {
	o.closeNow()
	o.inUse = nil
	o.retireUnused()
	o.retired.Wait()
}
