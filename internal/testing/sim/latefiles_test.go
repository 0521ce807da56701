package sim

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/node"
)

// olderAndNewer leaves "old" in the first node's file, and a delete of it in the second's.
// The first file names the second node. The second names nobody.
func (c *cluster) olderAndNewer(keys []string) (older, newer *process) {
	nodes := c.form(2)
	c.fill(nodes[0].Cache(defaultCache), keys, "old")
	c.stopAtOnce(nodes...)
	newer = c.startAgain(nodes[1])[0]
	c.settle()
	c.delete(newer.Cache(defaultCache), keys)
	c.stopAtOnce(newer)
	return nodes[0], newer
}

func TestNewLifetimesDoNotMakeAnOldFilesValueNew(t *testing.T) {
	reset := func(ctx context.Context, target *cache.Cache, key string) error {
		return target.ResetLifetimes(ctx, key)
	}
	set := func(ctx context.Context, target *cache.Cache, key string) error {
		return target.SetLifetimes(ctx, key, cache.WithTTL(time.Hour))
	}
	for name, changes := range map[string][]func(context.Context, *cache.Cache, string) error{
		"reset": {reset}, "set": {set}, "in turn": {reset, set, reset},
	} {
		t.Run(name, func(t *testing.T) {
			story(t, func(c *cluster) {
				c.keepFiles()
				keys, rewritten := someKeys("k", 50), someKeys("r", 50)
				older, newer := c.olderAndNewer(slices.Concat(keys, rewritten))
				target := c.startAgain(older)[0].Cache(defaultCache)
				c.settle()
				c.fill(target, rewritten, "new")
				for _, change := range changes {
					time.Sleep(time.Second)
					for _, key := range slices.Concat(keys, rewritten) {
						c.must(change(c.ctx(), target, key))
					}
				}
				c.join() // The ages go with the partitions that it takes.
				c.settle()
				c.startAgain(newer)
				c.settle()
				c.expectAbsent(target, keys)
				c.expect(target, rewritten, "new")
			})
		})
	}
}

func TestFilesThatComeLateTogetherServeNothingThatWasDeleted(t *testing.T) {
	for _, gap := range []time.Duration{-5 * time.Second, -ms, 0, ms, 5 * time.Second} {
		t.Run(fmt.Sprint("the newer after ", gap), func(t *testing.T) {
			story(t, func(c *cluster) {
				c.keepFiles()
				keys, own := someKeys("k", 200), someKeys("o", 200)
				first, second := c.olderAndNewer(keys)
				if gap < 0 {
					first, second = second, first
				}
				target := c.form(1)[0].Cache(defaultCache)
				c.fill(target, own, "own")
				c.startAgain(first)
				for until := c.now() + gap.Abs(); c.now() < until; time.Sleep(min(gap.Abs(), 100*ms)) {
					began := c.now()
					c.expectAbsent(target, keys)
					if c.expect(target, own, "own"); c.now()-began > time.Second {
						c.t.Fatalf("calls waited for %v", c.now()-began)
					}
				}
				c.startAgain(second)
				c.expectNever(target, keys, "old")
				c.expect(target, own, "own")
			})
		})
	}
}

// strangers leaves "old" in the first node's file, and a delete of it in the second's. Neither names the other.
func (c *cluster) strangers(keys []string) (older, newer *process) {
	older = c.form(1)[0]
	c.fill(older.Cache(defaultCache), keys, "old")
	c.stopAtOnce(older)
	pair := c.form(2)
	c.delete(pair[0].Cache(defaultCache), keys)
	c.stopAtOnce(pair...)
	return older, pair[0]
}

// expectAbsentThroughout looks closely for a while, and again once the cluster has settled.
func (c *cluster) expectAbsentThroughout(target *cache.Cache, keys []string, while time.Duration) {
	c.t.Helper()
	for range while / (ms / 4) {
		c.expectAbsent(target, keys)
		time.Sleep(ms / 4)
	}
	c.settle()
	c.expectAbsent(target, keys)
}

// The newer file is held back for a member that never returns, and the older is not.
func TestFileThatIsHeldBackCountsAgainstOneThatIsNot(t *testing.T) {
	story(t, func(c *cluster) {
		c.keepFiles()
		keys := someKeys("k", 200)
		older, newer := c.strangers(keys)
		target := c.form(1)[0].Cache(defaultCache)
		c.startAgain(newer)
		time.Sleep(time.Second)
		c.startAgain(older)
		c.expectAbsentThroughout(target, keys, 50*ms)
	})
}

func TestFileThatIsHeldBackCorrectsTheClusterAtOnce(t *testing.T) {
	story(t, func(c *cluster) {
		c.keepFiles()
		keys := someKeys("k", 200)
		older, newer := c.strangers(keys)
		target := c.startAgain(older)[0].Cache(defaultCache)
		c.expect(target, keys, "old")
		c.startAgain(newer)
		time.Sleep(time.Second)
		c.expectAbsent(target, keys)
	})
}

func TestLateFilesServeNothingThatWasDeletedWhenAHolderCrashesAsTheyArrive(t *testing.T) {
	testprocess.Long(t)
	for delay := time.Duration(0); delay < 8*ms; delay += ms {
		story(t, func(c *cluster) {
			c.keepFiles()
			keys := someKeys("k", 200)
			older, newer := c.strangers(keys)
			c.config.Copies = 1 + int(delay/ms)%2
			nodes := c.form(2)
			c.startAgain(newer)
			time.Sleep(time.Second)
			c.startAgain(older)
			time.Sleep(delay)
			c.crash(nodes[1])
			c.expectAbsentThroughout(nodes[0].Cache(defaultCache), keys, 50*ms)
		})
	}
}

func TestCacheThatOnlyAnAwaitedMemberDeclaresIsKept(t *testing.T) {
	story(t, func(c *cluster) {
		c.keepFiles()
		declared := map[string]node.CacheConfig{"kept": {}}
		c.config.Caches = declared
		nodes, keys := c.form(2), someKeys("k", 50)
		c.fill(nodes[0].Cache("kept"), keys, "v")
		c.stopAtOnce(nodes...)
		c.config.Caches = nil
		c.startAgain(nodes[0])
		time.Sleep(time.Second)
		c.config.Caches = declared
		c.startAgain(nodes[1])
		c.settle()
		if n := c.countLogged(nodes[0].name, "dropping the entries of a cache"); n > 0 {
			c.t.Errorf("the cache was dropped %d times", n)
		}
	})
}

func TestNodeWithNoShareDoesNotEndTheWaitForOtherFiles(t *testing.T) {
	story(t, func(c *cluster) {
		c.keepFiles()
		c.partitions, c.config.Copies = 1, 1
		nodes, keys := c.form(4), someKeys("k", 20)
		c.fill(nodes[0].Cache(defaultCache), keys, "saved")
		holder := slices.IndexFunc(nodes, func(p *process) bool { return len(c.heldBy(p, keys)) > 0 })
		c.stopAtOnce(nodes...)
		early := c.startAgain(slices.Delete(slices.Clone(nodes), holder, holder+1)...)
		time.Sleep(3 * time.Second)
		for _, p := range early {
			if p.Status().Ready {
				c.t.Errorf("%s is ready before the node with the entries is back", p.name)
			}
		}
		c.startAgain(nodes[holder])
		c.expect(early[0].Cache(defaultCache), keys, "saved")
	})
}
