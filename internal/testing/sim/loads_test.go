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
	"github.com/hearthcache/hearth/node"
)

func TestLoadRunsOnTheOwnerWhicheverNodeIsAsked(t *testing.T) {
	story(t, func(c *cluster) {
		c.prepare = func(p *process, config *node.Config) {
			config.Caches = map[string]node.CacheConfig{defaultCache: {Loader: func(_ context.Context, key string) (node.Loaded, error) {
				return node.Loaded{Value: []byte(p.name + " " + key)}, nil
			}}}
		}
		nodes := c.form(3)
		for _, asked := range nodes {
			for _, owner := range nodes {
				c.expect(asked.Cache(defaultCache), c.heldBy(owner, someKeys(asked.name, 40)), owner.name)
			}
		}
	})
}

func TestDrainEndsAndRepeatsNoLoadThoughLoadsNeverPause(t *testing.T) {
	story(t, func(c *cluster) {
		const loadTime = 200 * ms
		var asked, loads atomic.Int64
		c.partitions, c.config.Copies = 4, 1
		c.loadWith(func(string) []byte {
			loads.Add(1)
			time.Sleep(loadTime)
			return nil
		})
		leaver, sdk := c.form(1)[0], c.client().Cache(defaultCache)
		var readers sync.WaitGroup
		ctx := c.ctx()
		stop := c.repeat(5*ms, func(context.Context) error {
			readers.Go(func() {
				if _, err := sdk.Get(ctx, fmt.Sprint(asked.Add(1))); err != nil {
					c.t.Errorf("at %v: %v", c.now(), err)
				}
			})
			return nil
		})
		c.join()
		time.Sleep(time.Second)
		start := c.now()
		c.drain(leaver)()
		if took := c.now() - start; took > 10*loadTime {
			c.t.Errorf("the drain took %v", took)
		}
		stop()
		readers.Wait()
		if loads.Load() != asked.Load() {
			c.t.Errorf("%d keys caused %d loads", asked.Load(), loads.Load())
		}
	})
}

func TestMoveDoesNotProlongThePermitOfADeadCaller(t *testing.T) {
	story(t, func(c *cluster) {
		first, host := c.form(1)[0], c.net.NewHost()
		dying := c.clientOn(host.Env(), serviceName+":7400").Cache(defaultCache)
		ctx, cancel := context.WithCancel(c.ctx())
		defer cancel()
		loading := make(chan struct{})
		c.background.Go(func() {
			_, _ = dying.GetOrLoad(ctx, "k", func(ctx context.Context) ([]byte, error) {
				close(loading)
				<-ctx.Done()
				return nil, ctx.Err()
			})
		})
		<-loading
		host.Crash()
		died := c.now()

		time.Sleep(time.Second)
		next := c.join()
		c.settle()
		c.drain(first)()
		_, err := next.Cache(defaultCache).GetOrLoad(c.ctx(), "k", func(context.Context) ([]byte, error) { return nil, nil })
		c.must(err)
		if waited := c.now() - died; waited > 2*time.Second+50*ms {
			c.t.Errorf("the permit passed on after %v", waited)
		}
	})
}

// A batch may have a permit from one holder while it waits for another that is down.
func TestBatchLoadsNoKeyTwiceWhileOneOfItsHoldersIsDown(t *testing.T) {
	for name, loadTime := range map[string]time.Duration{"before the load": 0, "during the load": 4 * time.Second} {
		t.Run(name, func(t *testing.T) {
			story(t, func(c *cluster) {
				c.config.Copies, c.config.FailureTimeout = 1, 3*time.Second
				all := c.form(3)
				batch, other := c.client().Cache(defaultCache), c.client().Cache(defaultCache)
				key, stuck := c.heldBy(all[0], someKeys("k", 40))[0], c.heldBy(all[1], someKeys("k", 40))[0]
				var loads atomic.Int64
				var callers sync.WaitGroup
				callers.Go(func() {
					time.Sleep(100 * ms)
					if loadTime > 0 {
						c.powerOff(all[1])
					}
					_, err := other.GetOrLoad(c.ctx(), key, func(context.Context) ([]byte, error) {
						loads.Add(1)
						return nil, nil
					})
					c.must(err)
				})
				if loadTime == 0 {
					c.powerOff(all[1])
				}
				_, err := batch.GetOrLoadMany(c.ctx(), []string{key, stuck}, func(_ context.Context, keys []string) (map[string][]byte, error) {
					if slices.Contains(keys, key) {
						loads.Add(1)
					}
					time.Sleep(loadTime)
					return map[string][]byte{key: nil, stuck: nil}, nil
				})
				callers.Wait()
				if err != nil || loads.Load() != 1 {
					c.t.Errorf("the key was loaded %d times, and the batch gave %v", loads.Load(), err)
				}
			})
		})
	}
}

func TestReaderOfAVoidedLoadDoesNotWaitForItsHolderToBeElectedAgain(t *testing.T) {
	story(t, func(c *cluster) {
		const loadTime = 2 * time.Second
		c.config.MinMembers = 2
		c.loadWith(func(string) []byte {
			time.Sleep(loadTime)
			return nil
		})
		all := c.form(3)
		time.Sleep(recovery) // A node that has just started waits for the others.
		holder, key, start := all[0].Cache(defaultCache), c.heldBy(all[0], someKeys("k", 40))[0], c.now()
		c.background.Go(func() {
			time.Sleep(10 * ms)
			c.must(holder.Delete(c.ctx(), key))
			c.split(all[:1], all[1:])
		})
		if _, err := holder.Get(c.ctx(), key); !errors.Is(err, cache.ErrUnavailable) || c.now()-start > loadTime+500*ms {
			c.t.Errorf("after %v, got %v", c.now()-start, err)
		}
	})
}
