package sim

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

// eachSide tells a story twice, since the smaller side's copies are merged into
// the larger's: first one is the smaller, and then other is. Every node has
// every copy.
func eachSide(t *testing.T, tell func(c *cluster, one, other []*process), settings ...func(*cluster)) {
	t.Helper()
	for i, name := range []string{"smaller side", "larger side"} {
		t.Run(name, func(t *testing.T) {
			story(t, func(c *cluster) {
				c.partitions, c.config.Copies = 16, 3
				for _, set := range settings {
					set(c)
				}
				nodes := c.form(3)
				sides := [][]*process{nodes[:1], nodes[1:]}
				tell(c, sides[i], sides[1-i])
			})
		})
	}
}

func (c *cluster) splitAndSettle(sides ...[]*process) (heal func()) {
	c.t.Helper()
	heal = c.split(sides...)
	for _, side := range sides {
		c.settleAmong(side)
	}
	return heal
}

// expectAbsentFromEveryCopy crashes all nodes but one, in turn.
func (c *cluster) expectAbsentFromEveryCopy(keys []string) {
	c.t.Helper()
	for {
		c.settle()
		c.expectAbsent(c.live[0].Cache(defaultCache), keys)
		if len(c.live) == 1 {
			return
		}
		c.crash(c.live[0])
	}
}

func TestWriteThatASideHasForgottenStillBeatsTheOldValue(t *testing.T) {
	for name, forget := range map[string]func(*cluster, *cache.Cache, []string){
		"expired": func(c *cluster, side *cache.Cache, keys []string) {
			c.fill(side, keys, "new", cache.WithTTL(time.Second))
			time.Sleep(3 * time.Second)
		},
		"tombstone dropped": func(c *cluster, side *cache.Cache, keys []string) {
			c.delete(side, keys)
			time.Sleep(5*time.Minute + 2*time.Second)
		},
	} {
		t.Run(name, func(t *testing.T) {
			eachSide(t, func(c *cluster, one, other []*process) {
				keys := someKeys("k", 50)
				c.fill(one[0].Cache(defaultCache), keys, "old")
				heal := c.splitAndSettle(one, other)
				forget(c, one[0].Cache(defaultCache), keys)
				heal()
				c.expectAbsentFromEveryCopy(keys)
			})
		})
	}
}

func TestFlushDuringASplitOutlivesTheNodesThatSawIt(t *testing.T) {
	eachSide(t, func(c *cluster, one, other []*process) {
		keys := someKeys("k", 50)
		c.fill(one[0].Cache(defaultCache), keys, "old")
		c.splitAndSettle(one, other)
		c.must(one[0].Cache(defaultCache).Flush(c.ctx()))
		c.walled = hostsOf(other)
		var successors []*process
		for range one {
			successors = append(successors, c.join())
		}
		c.settleAmong(slices.Concat(one, successors))
		for _, p := range one {
			c.drain(p)()
		}
		c.net.HealAll()
		c.expectAbsentFromEveryCopy(keys)
	})
}

func TestFlushReachesAThirdSideThroughTheSecond(t *testing.T) {
	for flusher := range 2 {
		t.Run(fmt.Sprint("flushed on side ", flusher), func(t *testing.T) {
			story(t, func(c *cluster) {
				c.partitions, c.config.Copies = 16, 4
				nodes, keys := c.form(4), someKeys("k", 50)
				rejoin := c.split(nodes[:1], nodes[1:3])
				heal := c.split(nodes[:3], nodes[3:])
				for _, side := range [][]*process{nodes[:1], nodes[1:3], nodes[3:]} {
					c.settleAmong(side)
				}
				// Only the third side has these, so the first merge leaves no tombstone for them.
				c.fill(nodes[3].Cache(defaultCache), keys, "old")
				c.must(nodes[flusher].Cache(defaultCache).Flush(c.ctx()))
				rejoin()
				c.settleAmong(nodes[:3])
				heal()
				c.expectAbsentFromEveryCopy(keys)
			})
		})
	}
}

func TestDeleteOfADeletedKeyReachesAThirdSideThroughTheSecond(t *testing.T) {
	story(t, func(c *cluster) {
		c.partitions, c.config.Copies = 16, 4
		nodes, keys := c.form(4), someKeys("k", 50)
		first, second, third := nodes[:1], nodes[1:3], nodes[3:]
		deleteOn := func(side []*process) {
			_, err := side[0].Cache(defaultCache).DeleteMany(c.ctx(), keys)
			c.must(err)
		}
		healFirst := c.split(first, third)
		rejoin := c.split(first, second)
		c.settleAmong(nodes[1:])
		deleteOn(second)
		healSecond := c.splitAndSettle(second, third)
		c.fill(third[0].Cache(defaultCache), keys, "old")
		deleteOn(first)

		// The second side has a tombstone already, but one that the third has overwritten.
		rejoin()
		c.settleAmong(nodes[:3])
		healFirst()
		healSecond()
		c.expectAbsentFromEveryCopy(keys)
	})
}

func TestLoadNeverBeatsTheOtherSidesDelete(t *testing.T) {
	for _, when := range []string{"before", "after"} {
		t.Run("load ends "+when+" the merge", func(t *testing.T) {
			var changed atomic.Bool
			var answer chan struct{}
			origin := func(c *cluster) {
				changed.Store(false)
				answer = make(chan struct{})
				load := func(ctx context.Context, key string) (node.Loaded, error) {
					if changed.Load() {
						return node.Loaded{Value: []byte("new " + key)}, nil
					}
					select {
					case <-answer:
					case <-ctx.Done():
					}
					return node.Loaded{Value: []byte("old " + key)}, nil
				}
				c.config.Caches = map[string]node.CacheConfig{defaultCache: {Loader: load, LoadTimeout: time.Hour}}
			}
			eachSide(t, func(c *cluster, one, other []*process) {
				heal, keys, loading := c.splitAndSettle(one, other), someKeys("k", 50), one[0].Cache(defaultCache)
				_, _ = loading.GetMany(c.within(100*ms), keys) // starts the loads, and leaves them running
				changed.Store(true)
				c.delete(other[0].Cache(defaultCache), keys)
				steps := []func(){
					func() { close(answer); time.Sleep(100 * ms) },
					func() { heal(); c.settle() },
				}
				if when == "after" {
					slices.Reverse(steps)
				}
				for _, step := range steps {
					step()
				}
				c.expect(loading, keys, "new")
			}, origin)
		})
	}
}
