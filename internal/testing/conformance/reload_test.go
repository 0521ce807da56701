package conformance

import (
	"context"
	"fmt"
	"maps"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

// reload changes the caches of every node, and of those that join later.
func (s *subject) reload(change func(caches map[string]node.CacheConfig)) {
	s.Helper()
	caches := maps.Clone(s.cluster.Config.Caches)
	change(caches)
	s.cluster.Reload(caches)
	time.Sleep(moment)
}

func (s *subject) reloadOwn(change func(*node.CacheConfig)) {
	s.Helper()
	s.reload(func(caches map[string]node.CacheConfig) {
		own := caches["c"]
		change(&own)
		caches["c"] = own
	})
}

func TestAReloadKeepsEntriesAndChangesOnlyLaterOnes(t *testing.T) {
	eachWay(t, node.CacheConfig{TTL: time.Hour}, func(s *subject) {
		s.set("old", "v")
		s.reloadOwn(func(c *node.CacheConfig) { c.TTL = time.Second })
		s.set("new", "v")
		time.Sleep(2 * time.Second)
		s.holds("old", "v")
		s.holds("new", absent)
	})
}

func TestAnAddedCacheHasBackupsAndARemovedOneDoesNotReturn(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		add := func(caches map[string]node.CacheConfig) { caches["added"] = node.CacheConfig{} }
		added, keys := *s, numbered("k", 100)
		added.c = s.handle("added")
		s.fails(added.c.Set(s.ctx, "k", nil), cache.ErrUnknownCache)

		s.reload(add)
		added.fill(keys, "v")
		s.reshuffle()
		s.cluster.Crash(s.cluster.Members[2])
		added.getsAll(keys, "v")
		s.cluster.Settle()
		added.gets(keys[0], "v")

		s.reload(func(caches map[string]node.CacheConfig) { delete(caches, "added") })
		s.fails(errOf(added.c.Get(s.ctx, keys[0])), cache.ErrUnknownCache)
		time.Sleep(10 * time.Second) // for the crashed node to be no member, which might declare it
		s.reload(add)
		added.getsAll(keys, absent)
	})
}

func slowLoader(value string) func(context.Context, string) (node.Loaded, error) {
	return func(context.Context, string) (node.Loaded, error) {
		time.Sleep(time.Second)
		return node.Loaded{Value: []byte(value)}, nil
	}
}

func TestALoadThatSpansAReloadIsSharedAndCanBeVoided(t *testing.T) {
	eachWay(t, node.CacheConfig{Loader: slowLoader("old")}, func(s *subject) {
		shared := background(func() { s.gets("shared", "old") })
		voided := background(func() { s.ok(errOf(s.c.Get(s.ctx, "voided"))) })
		time.Sleep(moment)
		s.reloadOwn(func(c *node.CacheConfig) { c.Loader = slowLoader("new") })
		s.ok(s.c.Delete(s.ctx, "voided"))
		s.gets("shared", "old")
		shared()
		voided()
		s.sees("voided", "new")
	})
}

func TestReloadsDuringMovesFailNoCall(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromHTTP}, func(s *subject) {
		ctx, stop := context.WithCancel(s.ctx)
		callers := background(func() {
			concurrently(4, func(caller int) {
				for i := 0; ctx.Err() == nil; i++ {
					key := fmt.Sprint(caller, "-", i%20)
					s.set(key, fmt.Sprint(i))
					s.gets(key, fmt.Sprint(i))
					s.gets(fmt.Sprint("missing", caller, "-", i), absent)
					time.Sleep(moment)
				}
			})
		})
		for round := range 3 {
			s.reloadOwn(func(c *node.CacheConfig) { c.MaxLoads, c.MinShare = 10+round, 0.2*float64(round) })
			s.reshuffle()
		}
		stop()
		callers()
	})
}

func TestAReloadChangesTheSharesOfAFullNode(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		other := s.handle("default")
		s.flood(other, 3000)
		s.reloadOwn(func(c *node.CacheConfig) { c.MinShare = 0.3 })
		s.flood(s.c, 250)
		s.flood(other, 5000)
		s.counts(250)

		s.reloadOwn(func(c *node.CacheConfig) { c.MinShare, c.MaxShare = 0, 0.05 })
		left, err := s.c.Count(s.ctx)
		s.yes(left > 0 && left < 3*smallCapacity/20/1000, err)
	}, smallNodes)
}

// queueLoads fills every node's one turn to load, so that most loads of keys wait. It returns a wait for their readers.
func (s *subject) queueLoads(keys []string) (wait func()) {
	wait = background(func() { _, _ = s.c.GetMany(s.ctx, keys) })
	time.Sleep(moment)
	return wait
}

func TestAFlushAfterAReloadLeavesNoQueuedLoadOfTheOldOrigin(t *testing.T) {
	eachWay(t, node.CacheConfig{MaxLoads: 1, Loader: slowLoader("old")}, func(s *subject) {
		keys := numbered("k", 9)
		wait := s.queueLoads(keys)
		s.reloadOwn(func(c *node.CacheConfig) { c.Loader = slowLoader("new") })
		s.ok(s.c.Flush(s.ctx))
		wait()
		s.getsAll(keys, "new")
	})
}

func TestAQueuedLoadStoresNothingInARemovedCache(t *testing.T) {
	eachWay(t, node.CacheConfig{MaxLoads: 1, Loader: slowLoader("old")}, func(s *subject) {
		keys := numbered("k", 9)
		wait := s.queueLoads(keys)
		s.reload(func(caches map[string]node.CacheConfig) { delete(caches, "c") })
		wait()
		time.Sleep(10 * time.Second)
		s.cluster.Reload(map[string]node.CacheConfig{"c": {}})
		s.getsAll(keys, absent)
	})
}
