package sim

import (
	"context"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/sim/history"
	"github.com/hearthcache/hearth/internal/testing/simnet"
)

const (
	// deadline is long enough for a call to wait out any fault that it should.
	deadline = 20 * time.Second
	// maxLifetime lets an entry live through a takeover, and still expire soon.
	maxLifetime = 2500 * ms
)

// caches is an SDK client or an embedded node.
type caches interface {
	Cache(name string) *cache.Cache
}

// caller is one goroutine of an application.
type caller struct {
	run  *run
	name string
	rand random
	caches
	// host is where the caller stands in a split. node, if set, is the only
	// node that it can ask, and embedded says that it runs in that process.
	host     *simnet.Host
	node     *process
	embedded bool
	// redis, if set, takes the place of caches.
	redis *redisClient

	// ctx ends the call under way, and stop only the calls after it.
	ctx, stop context.Context
	ops       []*history.Op
}

// work makes bursts of calls. Races live in the few milliseconds around a
// change of the cluster, so the story starts a burst of calls just before each.
func (c *caller) work() {
	defer c.redis.close()
	for {
		select {
		case <-c.stop.Done():
			return
		case <-c.run.nextBurst():
		case <-time.After(c.rand.between(0, 3*time.Second)):
		}
		for range c.rand.from(2, 8) {
			if c.embedded {
				c.node.env.Pause()
			}
			c.run.calling.Add(1)
			if c.stop.Err() == nil && !c.run.resting.Load() {
				c.act()
			}
			c.run.calling.Add(-1)
			time.Sleep(c.rand.between(0, 4*c.run.link.Delay))
		}
	}
}

func (c *caller) act() {
	d := c.rand
	switch roll := d.IntN(100); {
	case c.redis != nil:
		c.actThroughRedis()
	case roll < 8 && c.run.batches:
		c.batch(pick(d, history.Get, history.GetOrLoad), shuffled(d, c.run.busyKeys[:c.run.hotKeys+4])[:d.from(2, 5)])
	case roll < 20:
		c.single(pick(d, history.Get, history.Get, history.GetOrLoad), c.key())
	case roll < 42:
		c.single(pick(d, history.Lookup, history.Lookup, history.Lookup, history.Contains), c.key())
	case roll < 56:
		c.single(history.Set, c.key())
	case roll < 68:
		c.single(pick(d, history.Delete, history.Delete, history.Take), c.key())
	case roll < 77:
		c.single(pick(d, history.SetIfAbsent, history.Replace, history.Swap), c.key())
	case roll < 83:
		c.compare(pick(d, history.CompareAndSwap, history.CompareAndDelete), c.key())
	case roll < 91:
		c.single(pick(d, history.Increment, history.Increment, history.Increment, history.Lookup), counterKey)
	case roll < 96:
		c.batch(pick(d, history.Get, history.Set, history.Delete), shuffled(d, c.run.busyKeys)[:d.from(2, 5)])
	case roll < 98:
		c.single(history.Lookup, pick(d, c.run.stillKeys...))
	case roll < 99 && c.run.flushes:
		c.flush()
	case c.run.plan.partitions <= 64 || d.oneIn(4):
		c.scan(pick(d, "busy", "busy1", "still"))
	}
}

func (c *caller) key() string {
	if c.rand.oneIn(3) {
		return pick(c.rand, c.run.busyKeys...)
	}
	return pick(c.rand, c.run.busyKeys[:c.run.hotKeys]...)
}

func drawLifetimes(d random) (lifetimes history.Lifetimes) {
	if d.oneIn(8) {
		lifetimes.TTL = d.between(100*ms, maxLifetime)
	}
	if d.oneIn(12) {
		lifetimes.Idle = d.between(100*ms, maxLifetime)
	}
	return lifetimes
}

func optionsOf(lifetimes history.Lifetimes) []cache.Option {
	return []cache.Option{cache.WithTTL(lifetimes.TTL), cache.WithIdle(lifetimes.Idle)}
}
