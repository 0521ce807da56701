package sim

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/node"
)

func (c *cluster) expectSum(target *cache.Cache, want int64) {
	c.t.Helper()
	if sum, err := target.Increment(c.ctx(), counterKey, 0); sum != want || err != nil || want == 0 {
		c.t.Errorf("the counter is %d (%v) after %d increments", sum, err, want)
	}
}

func TestIncrementsThroughEveryNodeAtOnceAddUp(t *testing.T) {
	story(t, func(c *cluster) {
		const each = 100
		var targets []*cache.Cache
		for _, p := range c.form(4) {
			targets = append(targets, p.Cache(defaultCache), c.clientThrough(p).Cache(defaultCache))
		}
		ctx := c.ctx()
		var callers sync.WaitGroup
		for _, target := range targets {
			callers.Go(func() {
				for range each {
					if _, err := target.Increment(ctx, counterKey, 1); err != nil {
						c.t.Error(err)
					}
				}
			})
		}
		callers.Wait()
		c.expectSum(targets[0], int64(each*len(targets)))
	})
}

func TestIncrementsDuringARollingRestartAddUp(t *testing.T) {
	withCopies(t, func(c *cluster) {
		var sum atomic.Int64
		count := func(source caches) (stop func()) {
			return c.repeat(2*ms, func(ctx context.Context) error {
				sum.Add(1)
				_, err := source.Cache(defaultCache).Increment(ctx, counterKey, 1)
				return err
			})
		}
		nodes, sdk := c.form(3), c.client()
		stops := []func(){count(nodes[0]), count(nodes[1]), count(nodes[2]), count(sdk), count(sdk)}
		for i, p := range nodes {
			stops[i]()
			c.drain(p)()
			next := c.start(p.name, p.host)
			stops[i] = count(next)
			c.waitReady(next)
		}
		for _, stop := range stops {
			stop()
		}
		c.expectSum(sdk.Cache(defaultCache), sum.Load())
	})
}

func TestDeleteManyWithAnOwnerDownDeletesOrReportsEachKey(t *testing.T) {
	story(t, func(c *cluster) {
		nodes := c.form(3)
		sdk, keys := c.client().Cache(defaultCache), someKeys("k", 300)
		c.fill(sdk, keys, "v")
		places := c.placesOf()
		c.powerOff(nodes[0])

		results, err := sdk.DeleteMany(c.within(500*ms), keys)
		if err == nil {
			c.t.Error("DeleteMany reported no failure before any takeover")
		}
		var deleted []string
		for i, result := range results {
			switch {
			case result.Key != keys[i]:
				c.t.Fatalf("result %d is for %q", i, result.Key)
			case result.Err == nil:
				deleted = append(deleted, result.Key)
			case !slices.Contains(places(result.Key), nodes[0].name):
				c.t.Errorf("%s has no copy on the dead node, and failed with: %v", result.Key, result.Err)
			case !errors.Is(result.Err, cache.ErrOutcomeUnknown):
				c.t.Errorf("%s failed with %v, want ErrOutcomeUnknown", result.Key, result.Err)
			}
		}
		c.settle()
		c.expectAbsent(sdk, deleted)
	})
}

func TestNoWriteIsAcknowledgedBeforeItsBackupHasIt(t *testing.T) {
	story(t, func(c *cluster) {
		nodes, keys := c.form(2), someKeys("k", 100)
		holder := nodes[0].Cache(defaultCache)
		c.fill(holder, keys, "v")
		c.net.Cut(nodes[0].host, nodes[1].host)
		results, _ := holder.DeleteMany(c.within(500*ms), keys) // each has its own error
		for _, result := range results {
			if !errors.Is(result.Err, cache.ErrOutcomeUnknown) {
				c.t.Fatalf("%s cannot have reached the other copy, and gave: %v", result.Key, result.Err)
			}
		}
	})
}

func TestNoLoadBeginsOnADeleteThatTheBackupLacks(t *testing.T) {
	story(t, func(c *cluster) {
		var loads atomic.Int64
		c.config.Caches = map[string]node.CacheConfig{defaultCache: {Loader: func(_ context.Context, key string) (node.Loaded, error) {
			loads.Add(1)
			return node.Loaded{Value: []byte("loaded " + key)}, nil
		}}}
		nodes, keys := c.form(2), someKeys("k", 100)
		holder := nodes[0].Cache(defaultCache)
		c.fill(holder, keys, "v")
		c.net.Cut(nodes[0].host, nodes[1].host)
		_, _ = holder.DeleteMany(c.within(50*ms), keys)
		_, _ = holder.GetMany(c.within(50*ms), keys[:50])
		_, _ = holder.GetOrLoadMany(c.within(50*ms), keys[50:], func(context.Context, []string) (map[string][]byte, error) {
			loads.Add(1)
			return nil, nil
		})
		if loads.Load() > 0 {
			c.t.Errorf("%d loads began, though a takeover would bring their keys back", loads.Load())
		}
		c.net.Heal(nodes[0].host, nodes[1].host)
		time.Sleep(time.Second)
		c.expect(holder, keys, "loaded")
	})
}

func TestHolderThatWakesBeginsNoLoadForAnOldAcknowledgement(t *testing.T) {
	story(t, func(c *cluster) {
		var loads atomic.Int64
		c.config.Caches = map[string]node.CacheConfig{defaultCache: {Loader: func(context.Context, string) (node.Loaded, error) {
			loads.Add(1)
			return node.Loaded{}, nil
		}}}
		nodes, keys := c.form(2), someKeys("k", 100)
		holder, places := nodes[0].Cache(defaultCache), c.placesOf()
		keys = slices.DeleteFunc(keys, func(key string) bool { return places(key)[0] != nodes[0].name })
		c.fill(holder, keys, "v")
		c.setLinks(nodes[0].host, hostsOf(nodes), simnet.Link{Delay: 20 * ms})
		_, _ = holder.DeleteMany(c.within(ms), keys)
		waiting := c.within(2 * time.Second)
		c.background.Go(func() { _, _ = holder.GetMany(waiting, keys) })
		time.Sleep(ms)
		c.freeze(nodes[0])
		time.Sleep(3 * time.Second)
		c.thaw(nodes[0])
		c.settle()
		if loads.Load() > 0 {
			c.t.Errorf("%d loads began for partitions that another node had taken over", loads.Load())
		}
	})
}

func TestSkewedClocksKeepLifetimesAndTheOrderOfWrites(t *testing.T) {
	story(t, func(c *cluster) {
		const life = 30 * time.Second
		skews := []time.Duration{5 * time.Minute, 0, -5 * time.Minute, 5 * time.Minute}
		c.prepare = func(p *process, _ *node.Config) { p.env.Skew, skews = skews[0], skews[1:] }
		nodes := c.form(3)
		sdk, mortal, rewritten := c.client().Cache(defaultCache), someKeys("m", 100), someKeys("r", 100)
		end := c.now() + life
		c.fill(sdk, mortal, "v", cache.WithTTL(life))

		// Each write is by a node whose clock is behind that of the one before.
		for _, p := range nodes[:2] {
			c.fill(p.Cache(defaultCache), rewritten, p.name)
			c.crash(p)
			c.settle()
			c.expect(sdk, rewritten, p.name)
		}
		c.fill(sdk, rewritten, "last")
		c.moveEverything()
		c.expect(sdk, rewritten, "last")

		c.sleepUntil(end - 50*ms)
		c.expect(sdk, mortal, "v")
		c.sleepUntil(end + 10*ms)
		c.expectAbsent(sdk, mortal)
	})
}

func TestAddingACacheByRollingRestartDisturbsNoOther(t *testing.T) {
	withCopies(t, func(c *cluster) {
		nodes, sdk, keys := c.form(3), c.client(), someKeys("k", 200)
		old := sdk.Cache(defaultCache)
		c.fill(old, keys, "v")
		stop := c.repeat(5*ms, func(ctx context.Context) error {
			_, err := old.Get(ctx, keys[int(c.now()/ms)%len(keys)])
			return errors.Join(err, old.Set(ctx, "busy", nil))
		})
		// The new name sorts first, in case anything counts on the order of caches.
		c.config.Caches = map[string]node.CacheConfig{"added": {}}
		for _, p := range nodes {
			c.restart(p)
			time.Sleep(100 * ms)
		}
		stop()
		c.expect(old, keys, "v")
		c.expectAbsent(sdk.Cache("added"), keys)
		c.fill(sdk.Cache("added"), keys, "new")
		c.expect(sdk.Cache("added"), keys, "new")
		c.expect(old, keys, "v")
	})
}

func TestCopiesChangeByARollingRestartThatWaitsForReadiness(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.Copies = 1
		c.form(3)
		sdk, keys := c.client().Cache(defaultCache), someKeys("k", 200)
		c.fill(sdk, keys, "v")
		for _, c.config.Copies = range []int{3, 2} {
			for _, p := range slices.Clone(c.live) {
				c.restart(p)
			}
			c.settle()
		}
		c.crash(c.live[0])
		c.expect(sdk, keys, "v")
	})
}

func TestLargeTakesThroughAnotherNodeReachASlowClient(t *testing.T) {
	story(t, func(c *cluster) {
		c.config.MaxMemory, c.config.MaxValueSize = 64<<20, 2<<20
		nodes := c.form(2)
		sdk := c.clientThrough(nodes[0]).Cache(defaultCache)
		c.net.SetLink(nodes[0].host, c.walled[0], simnet.Link{Delay: 20 * ms})
		keys, value := c.heldBy(nodes[1], someKeys("k", 100))[:6], make([]byte, 3<<19) // too large for a receipt
		for _, key := range keys {
			c.must(sdk.Set(c.ctx(), key, value))
		}
		var takers sync.WaitGroup
		for _, key := range keys {
			ctx := c.ctx()
			takers.Go(func() {
				if got, err := sdk.Take(ctx, key); len(got) != len(value) {
					c.t.Errorf("taking %s gave %d bytes, %v", key, len(got), err)
				}
			})
		}
		takers.Wait()
	})
}
