package sim

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

// loadOn gives the default cache a loader that knows its node.
func (c *cluster) loadOn(config node.CacheConfig, load func(ctx context.Context, p *process, key string) (node.Loaded, error)) {
	c.prepare = func(p *process, all *node.Config) {
		own := config
		own.Loader = func(ctx context.Context, key string) (node.Loaded, error) {
			<-p.launched
			return load(ctx, p, key)
		}
		all.Caches = map[string]node.CacheConfig{defaultCache: own}
	}
}

// loadPages has "page:N" take loadTime and then read "user:N", which takes as
// long, through the node that loads it. It returns the count of loads.
func (c *cluster) loadPages(config node.CacheConfig, loadTime time.Duration, passContext bool) *atomic.Int64 {
	loads := new(atomic.Int64)
	c.loadOn(config, func(ctx context.Context, p *process, key string) (node.Loaded, error) {
		loads.Add(1)
		time.Sleep(loadTime)
		if !passContext {
			ctx = c.t.Context()
		}
		var err error
		if n, isPage := strings.CutPrefix(key, "page:"); isPage {
			_, err = p.Cache(defaultCache).Get(ctx, "user:"+n)
		}
		return node.Loaded{Value: []byte("loaded " + key)}, err
	})
	return loads
}

func TestOneNodeAnswersMorePagesThanMaxLoadsThoughEachNeedsAUser(t *testing.T) {
	story(t, func(c *cluster) {
		loads := c.loadPages(node.CacheConfig{}, 50*ms, true)
		c.expect(c.form(1)[0].Cache(defaultCache), someKeys("page:", 300), "loaded")
		if loads.Load() != 600 {
			c.t.Errorf("300 pages caused %d loads", loads.Load())
		}
	})
}

// With four partitions, each has pages that need users in every other, and in itself.
func TestDrainEndsAndRepeatsNoLoadThoughNestedLoadsNeverPause(t *testing.T) {
	for _, passContext := range []bool{true, false} {
		t.Run(fmt.Sprint("context=", passContext), func(t *testing.T) {
			withCopies(t, func(c *cluster) {
				const loadTime = 200 * ms
				c.partitions = 4
				loads := c.loadPages(node.CacheConfig{}, loadTime, passContext)
				leaver, sdk := c.form(1)[0], c.client().Cache(defaultCache)
				var asked atomic.Int64
				var readers sync.WaitGroup
				ctx := c.ctx()
				stop := c.repeat(10*ms, func(context.Context) error {
					readers.Go(func() {
						if _, err := sdk.Get(ctx, fmt.Sprint("page:", asked.Add(1))); err != nil {
							c.t.Errorf("at %v: %v", c.now(), err)
						}
					})
					return nil
				})
				time.Sleep(time.Second)
				c.join()
				time.Sleep(time.Second)
				start := c.now()
				c.drain(leaver)()
				if took := c.now() - start; took > 10*loadTime {
					c.t.Errorf("the drain took %v", took)
				}
				stop()
				readers.Wait()
				if loads.Load() != 2*asked.Load() {
					c.t.Errorf("%d pages caused %d loads", asked.Load(), loads.Load())
				}
			})
		})
	}
}

// getMany starts a GetMany, and returns how to wait for its results.
func (c *cluster) getMany(target *cache.Cache, keys []string) (wait func() []cache.Result) {
	ctx, done := c.ctx(), make(chan []cache.Result, 1)
	c.background.Go(func() {
		results, _ := target.GetMany(ctx, keys) // each has its own error
		done <- results
	})
	time.Sleep(10 * ms)
	return func() []cache.Result { return <-done }
}

func TestLoadEndsAsItWouldHaveThoughItsPartitionMovesTwice(t *testing.T) {
	const loadTime = 2500 * ms
	for name, want := range map[string]struct {
		loaded       node.Loaded
		err, fails   error
		takes, lasts time.Duration
	}{
		"value":      {loaded: node.Loaded{Value: []byte("v"), TTL: time.Minute}, lasts: time.Minute},
		"not stored": {loaded: node.Loaded{Value: []byte("v"), NoStore: true}},
		"absent":     {err: cache.ErrNotFound, fails: cache.ErrNotFound},
		"failure":    {err: errors.New("broken"), fails: cache.ErrLoadFailed},
		"cycle":      {err: cache.ErrLoadCycle, fails: cache.ErrLoadCycle},
		"timeout":    {takes: time.Second, fails: cache.ErrLoadTimeout},
	} {
		t.Run(name, func(t *testing.T) {
			story(t, func(c *cluster) {
				var loads atomic.Int64
				c.loadOn(node.CacheConfig{LoadTimeout: loadTime + 100*ms}, func(context.Context, *process, string) (node.Loaded, error) {
					loads.Add(1)
					time.Sleep(loadTime + want.takes)
					return want.loaded, want.err
				})
				c.form(1)
				sdk, keys := c.client().Cache(defaultCache), someKeys("k", 12)
				start, wait := c.now(), c.getMany(sdk, keys)
				second := c.join()
				c.settle()
				c.join()
				c.settle()
				if took := c.now() - start; took > loadTime/2 {
					c.t.Errorf("the joins took %v", took)
				}
				c.drain(second)()
				for _, result := range wait() {
					if !errors.Is(result.Err, want.fails) || string(result.Value) != string(want.loaded.Value) {
						c.t.Errorf("%s: got %q, %v", result.Key, result.Value, result.Err)
					}
					if stored, _ := sdk.Inspect(c.ctx(), result.Key); stored.TTL != want.lasts {
						c.t.Errorf("%s is stored for %v", result.Key, stored.TTL)
					}
				}
				if loads.Load() != int64(len(keys)) {
					c.t.Errorf("%d keys caused %d loads", len(keys), loads.Load())
				}
				time.Sleep(want.takes) // for the loaders that have timed out
			})
		})
	}
}

// moveSlowLoads has the first node load keys for two seconds, and a second take
// their partitions meanwhile. It returns the keys that the second now holds.
func (c *cluster) moveSlowLoads() (first *process, sdk *cache.Cache, moved []string, wait func() []cache.Result) {
	c.loadOn(node.CacheConfig{}, func(_ context.Context, p *process, key string) (node.Loaded, error) {
		if p.name == "n1" {
			time.Sleep(2 * time.Second)
		}
		return node.Loaded{Value: []byte(p.name + " " + key)}, nil
	})
	first, sdk = c.form(1)[0], c.client().Cache(defaultCache)
	start, keys := c.now(), someKeys("k", 20)
	wait = c.getMany(sdk, keys)
	second := c.join()
	c.settle()
	c.sleepUntil(start + time.Second)
	return first, sdk, c.heldBy(second, keys), wait
}

func TestDeleteAtTheNextHolderVoidsALoadThatHasMoved(t *testing.T) {
	story(t, func(c *cluster) {
		_, sdk, moved, wait := c.moveSlowLoads()
		_, err := sdk.DeleteMany(c.ctx(), moved)
		c.must(err)
		wait()
		c.expect(sdk, moved, "n2")
	})
}

func TestLoadThatHasMovedIsRunAgainIfItsNodeDies(t *testing.T) {
	story(t, func(c *cluster) {
		first, sdk, moved, wait := c.moveSlowLoads()
		start := c.now()
		c.powerOff(first)
		for _, result := range wait() {
			c.must(result.Err)
		}
		if took := c.now() - start; took > recovery {
			c.t.Errorf("the readers waited %v", took)
		}
		c.expect(sdk, moved, "n2")
	})
}

func TestCycleIsFoundThoughItsLoadsHaveMoved(t *testing.T) {
	story(t, func(c *cluster) {
		keys := someKeys("k", 8)
		c.loadOn(node.CacheConfig{}, func(ctx context.Context, p *process, key string) (node.Loaded, error) {
			time.Sleep(time.Second)
			_, err := p.Cache(defaultCache).Get(ctx, keys[(key[1]-'0'+1)%8])
			return node.Loaded{}, err
		})
		leaver := c.form(1)[0]
		start, wait := c.now(), c.getMany(c.client().Cache(defaultCache), keys)
		c.join()
		c.settle()
		c.drain(leaver)()
		for _, result := range wait() {
			if !errors.Is(result.Err, cache.ErrLoadCycle) || c.now()-start > 2*time.Second {
				c.t.Errorf("%s: %v after %v", result.Key, result.Err, c.now()-start)
			}
		}
	})
}

func TestDrainWaitsForLongLoadsThatHaveMoved(t *testing.T) {
	story(t, func(c *cluster) {
		loads := c.loadPages(node.CacheConfig{LoadTimeout: 20 * time.Second}, 8*time.Second, true)
		leaver, keys := c.form(2)[0], someKeys("page:", 20)
		wait := c.getMany(c.client().Cache(defaultCache), keys)
		c.drain(leaver)()
		for _, result := range wait() {
			c.must(result.Err)
		}
		if loads.Load() != 2*int64(len(keys)) {
			c.t.Errorf("%d pages caused %d loads", len(keys), loads.Load())
		}
	})
}
