package sim

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

// unfollowed returns a cache whose database never starts.
func (c *cluster) unfollowed() *cache.Cache {
	c.follow(0, node.CacheConfig{LoadTimeout: 20 * time.Second})
	c.form(2)
	return c.client().Cache(rowsCache)
}

// loadTime gives the time at which it began, after it has taken that long.
func (c *cluster) loadTime(takes time.Duration) func(context.Context) ([]byte, error) {
	return func(context.Context) ([]byte, error) {
		defer time.Sleep(takes)
		return []byte(c.now().String()), nil
	}
}

// expectRecent fails unless GetOrLoad gives the result of a load that began at most a second before it.
func (c *cluster) expectRecent(ctx context.Context, target *cache.Cache, key string, takes time.Duration) {
	asked := c.now()
	value, err := target.GetOrLoad(ctx, key, c.loadTime(takes))
	if loaded, _ := time.ParseDuration(string(value)); err != nil || loaded < asked-promptly {
		c.t.Errorf("GetOrLoad at %v gave the load of %s, %v", asked, value, err)
	}
}

func TestSlowGetOrLoadAnswersEveryCallerWhileACacheIsNotFollowing(t *testing.T) {
	for _, takes := range []time.Duration{700 * ms, 4 * time.Second} {
		story(t, func(c *cluster) {
			target := c.unfollowed()
			var callers sync.WaitGroup
			for range 300 {
				ctx := c.within(2*takes + 100*ms)
				callers.Go(func() { c.expectRecent(ctx, target, "k", takes) })
				time.Sleep(20 * ms)
			}
			callers.Wait()
		})
	}
}

func TestCycleThroughALoadTooOldToShareIsFound(t *testing.T) {
	story(t, func(c *cluster) {
		target := c.unfollowed()
		_, err := target.GetOrLoad(c.within(2*time.Second), "k", func(ctx context.Context) ([]byte, error) {
			time.Sleep(time.Second)
			return target.GetOrLoad(ctx, "k", c.loadTime(0))
		})
		if !errors.Is(err, cache.ErrLoadCycle) {
			c.t.Errorf("GetOrLoad gave %v", err)
		}
	})
}

func TestMoveMakesNoOldLoadFitToShareWhileACacheIsNotFollowing(t *testing.T) {
	story(t, func(c *cluster) {
		target, ctx := c.unfollowed(), c.ctx()
		keys := c.heldBy(c.live[0], someKeys("k", 20))
		var callers sync.WaitGroup
		for _, key := range keys {
			callers.Go(func() { c.expectRecent(ctx, target, key, 10*time.Second) })
		}
		time.Sleep(atWorst)
		drained := c.drain(c.live[0])
		for range 20 {
			time.Sleep(100 * ms)
			for _, key := range keys {
				callers.Go(func() { c.expectRecent(ctx, target, key, 0) })
			}
		}
		callers.Wait()
		drained()
	})
}
