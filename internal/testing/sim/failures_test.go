package sim

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
)

func TestRemovalsDuringASplitOutliveTheOwner(t *testing.T) {
	removals := map[string]func(context.Context, *cache.Cache, []string) error{
		"delete": func(ctx context.Context, target *cache.Cache, keys []string) error {
			_, err := target.DeleteMany(ctx, keys)
			return err
		},
		"flush": func(ctx context.Context, target *cache.Cache, _ []string) error { return target.Flush(ctx) },
	}
	for name, remove := range removals {
		for side, where := range []string{"alone", "with the rest"} {
			t.Run(name+" "+where, func(t *testing.T) {
				story(t, func(c *cluster) {
					nodes := c.form(4)
					sdk, keys := c.client().Cache(defaultCache), someKeys("k", 200)
					c.fill(sdk, keys, "v")
					heal := c.split(nodes[:1], nodes[1:])
					c.settleAmong(nodes[:1])
					c.settleAmong(nodes[1:])
					c.must(remove(c.ctx(), nodes[side].Cache(defaultCache), keys))
					heal()
					c.settle()
					c.expectAbsent(sdk, keys)
					for _, owner := range nodes[:3] {
						c.crash(owner)
						c.settle()
						c.expectAbsent(sdk, keys)
					}
				})
			})
		}
	}
}

func TestClusterReformsAfterTenMinutesApart(t *testing.T) {
	story(t, func(c *cluster) {
		nodes, keys := c.form(3), someKeys("k", 200)
		c.fill(nodes[0].Cache(defaultCache), keys, "v")
		heal := c.split(nodes[:1], nodes[1:])
		time.Sleep(10 * time.Minute)
		c.fill(nodes[0].Cache(defaultCache), []string{"left"}, "v")
		c.fill(nodes[1].Cache(defaultCache), []string{"right"}, "v")
		heal()
		c.settle()
		for _, p := range nodes {
			c.expect(p.Cache(defaultCache), append(keys, "left", "right"), "v")
		}
	})
}

func TestSilentNodeDoesNotSlowPartitionsItHasNoCopyOf(t *testing.T) {
	story(t, func(c *cluster) {
		c.loadWith(func(key string) []byte { return []byte(key) })
		config := c.config.Caches[defaultCache]
		config.TTL = 50 * ms
		c.config.Caches[defaultCache] = config
		nodes, sdk := c.form(4), c.client().Cache(defaultCache)
		places, keys := c.placesOf(), someKeys("k", 60)
		elsewhere := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return slices.Contains(places(key), nodes[0].name) })

		slowest := func(span time.Duration) (worst time.Duration) {
			for i, end := 0, c.now()+span; c.now() < end; i++ {
				key, start := elsewhere[i%len(elsewhere)], c.now()
				_, err := sdk.Get(c.ctx(), key)
				c.must(errors.Join(err, sdk.Set(c.ctx(), key, nil)))
				worst = max(worst, c.now()-start)
				time.Sleep(10 * ms)
			}
			return worst
		}
		// These calls pile up behind the silent node, on the same client.
		c.repeat(100*ms, func(ctx context.Context) error {
			_, err := sdk.GetMany(ctx, keys)
			return err
		})
		slowest(time.Second) // opens the connections
		usual := slowest(time.Second)
		c.powerOff(nodes[0])
		// A move, once the ring changes, may add a few round trips; a timeout is far more.
		if worst := slowest(4 * time.Second); worst > usual+10*ms {
			c.t.Errorf("a Get and a Set took up to %v, and %v before", worst, usual)
		}
	})
}

func TestNodeRestartedAtOnceIsSeenAsNewAndEmpty(t *testing.T) {
	for _, address := range []string{"same", "new"} {
		t.Run(address+" address", func(t *testing.T) {
			withCopies(t, func(c *cluster) {
				nodes := c.form(3)
				sdk, keys := c.client().Cache(defaultCache), someKeys("k", 200)
				c.fill(sdk, keys, "v")
				old, host := nodes[0], nodes[0].host
				if address == "new" {
					host = c.newNodeHost()
				}
				if c.config.Copies == 1 {
					held := c.heldBy(old, keys)
					keys = slices.DeleteFunc(keys, func(key string) bool { return slices.Contains(held, key) })
					defer c.expectAbsent(sdk, held)
				}
				c.powerOff(old)
				next := c.start(old.name, host)
				c.settle()
				c.expect(sdk, keys, "v")
				if c.config.Copies > 1 {
					// Had the others taken it for the old one, it would now lack its copies.
					c.crash(nodes[1])
					c.expect(next.Cache(defaultCache), keys, "v")
				}
			})
		})
	}
}

func TestReadsKeepAnIdleEntryAliveOnItsBackup(t *testing.T) {
	story(t, func(c *cluster) {
		const idle = 5 * time.Second
		nodes := c.form(3)
		sdk := c.client().Cache(defaultCache)
		read, unread := c.heldBy(nodes[0], someKeys("r", 60)), someKeys("u", 60)
		c.fill(sdk, slices.Concat(read, unread), "v", cache.WithIdle(idle))
		for range 4 {
			time.Sleep(idle * 9 / 10)
			c.expect(sdk, read, "v")
		}
		time.Sleep(time.Second)
		c.crash(nodes[0])
		c.expect(sdk, read, "v")
		c.expectAbsent(sdk, unread)
	})
}

func TestReadinessSurvivesAnotherNodesCrash(t *testing.T) {
	withCopies(t, func(c *cluster) {
		nodes := c.form(3)
		c.fill(c.client().Cache(defaultCache), someKeys("k", 200), "v")
		for _, p := range nodes[1:] {
			c.repeat(ms, func(context.Context) error {
				if !p.Status().Ready {
					return fmt.Errorf("%s is not ready", p.name)
				}
				return nil
			})
		}
		c.powerOff(nodes[0])
		c.settle()
		c.start(nodes[0].name, nodes[0].host)
		c.settle()
	})
}
