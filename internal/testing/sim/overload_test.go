package sim

import (
	"context"
	"errors"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/hearthcache/hearth/cache"
)

func TestWritesWaitingForASlowBackupAreBounded(t *testing.T) {
	story(t, func(c *cluster) {
		const limit = 10
		c.config.Limits.MaxInFlight = limit
		nodes := c.form(2)
		holder, keys := nodes[0].Cache(defaultCache), c.heldBy(nodes[0], someKeys("k", 100))
		c.freeze(nodes[1])
		var writers sync.WaitGroup
		ctx, start := c.ctx(), c.now()
		for _, key := range keys[:limit] {
			writers.Go(func() {
				if err := holder.Set(ctx, key, nil); err != nil {
					c.t.Errorf("a write within the limit: %v", err)
				}
			})
		}
		synctest.Wait()
		if err := holder.Set(c.within(100*ms), keys[limit], nil); !errors.Is(err, cache.ErrOverloaded) || c.now() != start {
			c.t.Errorf("after %v, one more gave %v, want ErrOverloaded at once", c.now()-start, err)
		}
		c.thaw(nodes[1])
		writers.Wait()
		c.expectAbsent(holder, keys[limit:])
	})
}

func TestEveryCallEndsWithItsContextWhileANodeIsSilent(t *testing.T) {
	large, keys := make([]byte, 1<<20), someKeys("k", 40)
	calls := map[string]func(context.Context, *cache.Cache, string) error{
		"Get":     func(ctx context.Context, c *cache.Cache, key string) error { return errOf(c.Get(ctx, key)) },
		"Delete":  func(ctx context.Context, c *cache.Cache, key string) error { return c.Delete(ctx, key) },
		"GetMany": func(ctx context.Context, c *cache.Cache, _ string) error { return errOf(c.GetMany(ctx, keys)) },
		"Count":   func(ctx context.Context, c *cache.Cache, _ string) error { return errOf(c.Count(ctx)) },
		"Flush":   func(ctx context.Context, c *cache.Cache, _ string) error { return c.Flush(ctx) },
		"Watch":   func(ctx context.Context, c *cache.Cache, _ string) error { return errOf(c.Watch(ctx, "")) },
		"GetOrLoad": func(ctx context.Context, c *cache.Cache, key string) error {
			return errOf(c.GetOrLoad(ctx, key, func(context.Context) ([]byte, error) { return nil, nil }))
		},
		"Keys": func(ctx context.Context, c *cache.Cache, _ string) error {
			for _, err := range c.Keys(ctx, "") {
				if err != nil {
					return err
				}
			}
			return nil
		},
		// These fill every buffer on the way, so that the later ones wait for room.
		"SetMany": func(ctx context.Context, c *cache.Cache, key string) error {
			items := make([]cache.Item, 24)
			for i := range items {
				items[i] = cache.Item{Key: key, Value: large}
			}
			return errOf(c.SetMany(ctx, items))
		},
	}
	story(t, func(c *cluster) {
		const wait = 200 * ms
		c.config.MaxMemory, c.config.MaxValueSize = 64<<20, 2<<20
		nodes := c.form(2)
		sdk, _ := c.connected(keys)
		key := c.heldBy(nodes[1], keys)[0]
		c.freeze(nodes[1])
		var callers sync.WaitGroup
		ctx, end := c.within(wait), c.now()+wait
		for way, target := range map[string]*cache.Cache{"SDK": sdk, "embedded": nodes[0].Cache(defaultCache)} {
			for name, call := range calls {
				callers.Go(func() {
					if err := call(ctx, target, key); !errors.Is(err, context.DeadlineExceeded) || c.now() != end {
						c.t.Errorf("%s %s ended %v after its deadline, with %v", way, name, c.now()-end, err)
					}
				})
			}
		}
		callers.Wait()
	})
}

func errOf[T any](_ T, err error) error { return err }
