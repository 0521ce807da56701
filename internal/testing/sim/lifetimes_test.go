package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
)

// expectEnd fails unless keys are all the entries until just before end, and
// gone just after it. Counting them is no read.
func (c *cluster) expectEnd(target *cache.Cache, keys []string, end time.Duration) {
	c.t.Helper()
	c.sleepUntil(end - 50*ms)
	if n, err := target.Count(c.ctx()); n != int64(len(keys)) || err != nil {
		c.t.Errorf("just before the deadline there are %d entries (%v), want %d", n, err, len(keys))
	}
	c.sleepUntil(end + 10*ms)
	c.expectAbsent(target, keys)
}

// fillMortal sets some keys that p holds, half with a ttl and half with an idle
// lifetime. It does not wait for the answers, which may need a backup.
func (c *cluster) fillMortal(p *process, life time.Duration) (keys []string, wait func()) {
	c.t.Helper()
	ctx, answers := c.ctx(), make(chan error, 40)
	keys = c.heldBy(p, someKeys("k", cap(answers)))
	for i, key := range keys {
		lifetime := []cache.Option{cache.WithTTL(life), cache.WithIdle(life)}[i%2]
		c.background.Go(func() { answers <- p.Cache(defaultCache).Set(ctx, key, nil, lifetime) })
	}
	return keys, func() {
		for range keys {
			c.must(<-answers)
		}
	}
}

func TestTimeInASocketNeitherLengthensNorShortensALife(t *testing.T) {
	const life, stall = 10 * time.Second, 700 * ms // too short to end a link
	t.Run("a write on its way to the backup", func(t *testing.T) {
		story(t, func(c *cluster) {
			nodes := c.form(2)
			end := c.now() + life
			c.freeze(nodes[1])
			keys, wait := c.fillMortal(nodes[0], life)
			time.Sleep(stall)
			c.thaw(nodes[1])
			wait()
			c.crash(nodes[0])
			c.expectEnd(nodes[1].Cache(defaultCache), keys, end)
		})
	})
	t.Run("a snapshot", func(t *testing.T) {
		story(t, func(c *cluster) {
			c.config.Copies = 1
			nodes := c.form(2)
			end := c.now() + life
			keys, wait := c.fillMortal(nodes[0], life)
			wait()
			c.freeze(nodes[1])
			drained := c.drain(nodes[0])
			time.Sleep(stall)
			c.thaw(nodes[1])
			drained()
			c.expectEnd(nodes[1].Cache(defaultCache), keys, end)
		})
	})
	t.Run("heartbeats before a write", func(t *testing.T) {
		story(t, func(c *cluster) {
			nodes := c.form(2)
			// Of the stamps that the holder then reads, the newest is old too.
			heal := c.cut("the backup to the holder", []link{{nodes[1].host, nodes[0].host}})
			time.Sleep(stall / 2)
			c.freeze(nodes[1])
			time.Sleep(stall / 2)
			heal()
			time.Sleep(10 * ms)
			end := c.now() + life
			keys, wait := c.fillMortal(nodes[0], life)
			time.Sleep(10 * ms)
			c.thaw(nodes[1])
			wait()
			c.crash(nodes[0])
			c.expectEnd(nodes[1].Cache(defaultCache), keys, end)
		})
	})
}

// The backup's copy expires before it is told of the read.
func TestLastMomentReadKeepsAnIdleEntryThroughAMove(t *testing.T) {
	story(t, func(c *cluster) {
		const idle = 10 * time.Second
		nodes := c.form(2)
		sdk, keys := c.client().Cache(defaultCache), c.heldBy(nodes[0], someKeys("k", 40))
		c.fill(sdk, keys, "v", cache.WithIdle(idle))
		time.Sleep(idle - 100*ms)
		end := c.now() + idle
		c.expect(sdk, keys, "v")
		time.Sleep(200 * ms)
		c.drain(nodes[0])()
		c.expectEnd(sdk, keys, end)
	})
}

// The new holder is told of every read in any case. The other backup is told only before the handover.
func TestLastMomentReadReachesEveryBackupBeforeAHandover(t *testing.T) {
	story(t, func(c *cluster) {
		const idle = 10 * time.Second
		c.config.Copies = 3
		nodes := c.form(3)
		sdk, keys := c.client().Cache(defaultCache), c.heldBy(nodes[0], someKeys("k", 40))
		c.fill(sdk, keys, "v", cache.WithIdle(idle))
		c.expect(sdk, keys, "v") // a key's first read is reported at once, as a sign that it is hot
		time.Sleep(idle / 2)
		end := c.now() + idle
		c.expect(sdk, keys, "v")
		c.drain(nodes[0])()
		c.crash(nodes[1])
		c.expectEnd(sdk, keys, end)
	})
}

func TestMergeKeepsDeadlines(t *testing.T) {
	eachSide(t, func(c *cluster, one, other []*process) {
		const life = 30 * time.Second
		heal := c.splitAndSettle(one, other)
		end, ttl, idle := c.now()+life, someKeys("ttl", 20), someKeys("idle", 20)
		c.fill(one[0].Cache(defaultCache), ttl, "v", cache.WithTTL(life))
		c.fill(one[0].Cache(defaultCache), idle, "v", cache.WithIdle(life))
		time.Sleep(time.Second)
		heal()
		c.settle()
		c.expectEnd(other[0].Cache(defaultCache), slices.Concat(ttl, idle), end)
	})
}

func TestMergeNeverUndoesAShorterLifetime(t *testing.T) {
	eachSide(t, func(c *cluster, one, other []*process) {
		const life = 30 * time.Second
		heal, keys := c.splitAndSettle(one, other), someKeys("k", 20)
		c.fill(other[0].Cache(defaultCache), keys, "v", cache.WithTTL(time.Hour))
		end := c.now() + life
		c.fill(one[0].Cache(defaultCache), keys, "v", cache.WithTTL(life))
		heal()
		c.settle()
		c.sleepUntil(end + 10*ms)
		c.expectAbsent(other[0].Cache(defaultCache), keys)
	})
}
