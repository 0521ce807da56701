package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/ring"
)

const defaultCache = "default"

// story runs a named test on a fast network that loses nothing.
func story(t *testing.T, tell func(*cluster)) {
	t.Helper()
	simulate(t, 1, tell)
}

// withCopies runs a story without backups, and with them.
func withCopies(t *testing.T, tell func(*cluster)) {
	t.Helper()
	for copies := 1; copies <= 2; copies++ {
		t.Run(fmt.Sprint("copies=", copies), func(t *testing.T) {
			story(t, func(c *cluster) {
				c.config.Copies = copies
				tell(c)
			})
		})
	}
}

func someKeys(prefix string, n int) []string {
	keys := make([]string, n)
	for i := range keys {
		keys[i] = fmt.Sprint(prefix, i)
	}
	return keys
}

// countLoads gives the default cache an origin whose values are "loaded KEY".
func (c *cluster) countLoads() *atomic.Int64 {
	loads := new(atomic.Int64)
	c.loadWith(func(key string) []byte {
		loads.Add(1)
		return []byte("loaded " + key)
	})
	return loads
}

// fill sets each key to "LABEL KEY".
func (c *cluster) fill(target *cache.Cache, keys []string, label string, options ...cache.Option) {
	c.t.Helper()
	items := make([]cache.Item, len(keys))
	for i, key := range keys {
		items[i] = cache.Item{Key: key, Value: []byte(label + " " + key)}
	}
	_, err := target.SetMany(c.ctx(), items, options...)
	c.must(err)
}

// expect fails unless Get gives "LABEL KEY" for each key.
func (c *cluster) expect(target *cache.Cache, keys []string, label string) {
	c.t.Helper()
	results, err := target.GetMany(c.ctx(), keys)
	c.must(err)
	for _, result := range results {
		if want := label + " " + result.Key; string(result.Value) != want {
			c.t.Fatalf("at %v, got %q (%v), want %q", c.now(), result.Value, result.Err, want)
		}
	}
}

func (c *cluster) expectAbsent(target *cache.Cache, keys []string) {
	c.t.Helper()
	for _, key := range keys {
		if value, err := target.Lookup(c.ctx(), key); !errors.Is(err, cache.ErrNotFound) {
			c.t.Fatalf("at %v, %s gives %q (%v), want a miss", c.now(), key, value, err)
		}
	}
}

// placesOf returns where a settled cluster of the live nodes keeps the copies of
// each key, the holder first.
func (c *cluster) placesOf() func(key string) []string {
	table, copies := ring.New(names(c.live)), c.config.Copies
	if copies == 0 {
		copies = 2
	}
	return func(key string) []string {
		order := slices.Collect(table.Preference(wire.PartitionOf(wire.Hash(key), c.partitions)))
		return order[:min(copies, len(order))]
	}
}

// heldBy returns those of keys that p holds in a settled cluster.
func (c *cluster) heldBy(p *process, keys []string) []string {
	c.t.Helper()
	places := c.placesOf()
	held := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return places(key)[0] != p.name })
	if len(held) == 0 {
		c.t.Fatalf("%s holds none of the keys", p.name)
	}
	return held
}

// repeat calls call, with a pause after each time, until stop is called. A
// call that fails ends that and fails the test.
func (c *cluster) repeat(pause time.Duration, call func(context.Context) error) (stop func()) {
	var stopped atomic.Bool
	var loop sync.WaitGroup
	loop.Go(func() {
		for ; !stopped.Load(); time.Sleep(pause) {
			ctx, cancel := context.WithTimeout(context.Background(), deadline)
			err := call(ctx)
			cancel()
			if err != nil {
				c.t.Errorf("at %v: %v", c.now(), err)
				return
			}
		}
	})
	stop = func() {
		stopped.Store(true)
		loop.Wait()
	}
	c.cleanups = append(c.cleanups, stop)
	return stop
}

func (c *cluster) sleepUntil(at time.Duration) {
	c.t.Helper()
	if c.now() > at {
		c.t.Fatalf("it is %v already, and the story needs %v", c.now(), at)
	}
	time.Sleep(at - c.now())
}

// loadWith gives the default cache an origin.
func (c *cluster) loadWith(origin func(key string) []byte) {
	c.config.Caches = map[string]node.CacheConfig{defaultCache: {Loader: func(_ context.Context, key string) (node.Loaded, error) {
		return node.Loaded{Value: origin(key)}, nil
	}}}
}
