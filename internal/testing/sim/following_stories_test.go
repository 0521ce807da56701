package sim

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/node"
)

// warmTable returns three nodes that have loaded all rows of a table.
func (c *cluster) warmTable(config node.CacheConfig) (*table, []*process) {
	c.t.Helper()
	rows := c.follow(300, config)
	c.must(rows.db.Start())
	nodes := c.form(3)
	rows.expectLoads(c.client(), 300)
	time.Sleep(2 * time.Second)
	return rows, nodes
}

// expectLoads reads every row, and checks how many that loads.
func (t *table) expectLoads(from caches, want int) {
	t.t.Helper()
	before := t.db.Loaded()
	t.must(t.read(t.ctx(), "the test", from, t.keys))
	if got := t.db.Loaded() - before; got != want {
		t.t.Errorf("at %v, %d rows were loaded, want %d", t.now(), got, want)
	}
}

func (t *table) putSome(from, to int) {
	for _, key := range t.keys[from:to] {
		t.put(key, false)
	}
}

func TestFollowedCacheStaysWarmThroughDeploysAndCrashes(t *testing.T) {
	story(t, func(c *cluster) {
		rows, nodes := c.warmTable(node.CacheConfig{})
		sdk := c.client()
		for _, p := range nodes {
			c.restart(p)
		}
		c.join()
		c.settle()
		rows.expectLoads(sdk, 0)

		// The holder of some of these is gone, so only its backups' journals have them.
		c.powerOff(c.live[0])
		rows.putSome(0, 40)
		c.settle()
		rows.expectLoads(sdk, 40)
	})
}

func TestBackupThatHasMissedNotificationsServesNothingOld(t *testing.T) {
	story(t, func(c *cluster) {
		rows, nodes := c.warmTable(node.CacheConfig{})
		// The first node hears of nothing, and the others listen again only after the commits.
		c.powerOff(nodes[0])
		rows.db.Stop()
		rows.putSome(0, 300)
		c.must(rows.db.Start())
		c.settle()
		rows.expectLoads(nodes[1], 300)
	})
}

func TestMoreChangesThanTheJournalsHoldAreNotLostInATakeover(t *testing.T) {
	story(t, func(c *cluster) {
		c.partitions = 4
		rows, nodes := c.warmTable(node.CacheConfig{})
		c.powerOff(nodes[0])
		c.powerOff(c.join())
		rows.putSome(0, 300)
		for _, key := range someKeys("other", 1000) {
			rows.put(key, false)
		}
		c.settle()
		rows.expectLoads(nodes[1], 300)
	})
}

func TestSilenceEndsNearEntriesAndLeavesStaleValues(t *testing.T) {
	story(t, func(c *cluster) {
		rows, nodes := c.warmTable(node.CacheConfig{StaleIfError: time.Minute, LoadTimeout: 2 * time.Second})
		near := c.nearClient().Cache(rowsCache)
		expectStale := func(want bool) {
			c.t.Helper()
			results, err := near.GetMany(c.ctx(), rows.keys[:30])
			if c.must(err); slices.ContainsFunc(results, func(r cache.Result) bool { return r.Stale != want }) {
				c.t.Errorf("at %v, got %v; want stale to be %t", c.now(), results, want)
			}
		}
		expectStale(false)
		heal := c.cut("the database", between([][]*simnet.Host{hostsOf(nodes), {rows.db.Host}}))
		time.Sleep(atWorst)
		// The second reader comes too late to share the first's load, which must still fall back.
		c.background.Go(func() { expectStale(true) })
		time.Sleep(time.Second)
		expectStale(true)
		if _, err := near.Lookup(c.ctx(), rows.keys[0]); !errors.Is(err, cache.ErrNotFound) {
			c.t.Errorf("Lookup gave %v", err)
		}
		time.Sleep(time.Minute)
		if _, err := near.Get(c.ctx(), rows.keys[0]); !errors.Is(err, cache.ErrLoadFailed) {
			c.t.Errorf("past stale_if_error, Get gave %v", err)
		}
		heal()
		time.Sleep(10 * time.Second)
		rows.expectLoads(nodes[0], 300)
		rows.expectLoads(nodes[0], 0)
	})
}

func TestNothingIsKeptWhileAMemberDoesNotFollow(t *testing.T) {
	story(t, func(c *cluster) {
		rows, nodes := c.warmTable(node.CacheConfig{})
		following := c.config.Caches
		c.config.Caches = map[string]node.CacheConfig{rowsCache: {}}
		outsider := c.join()
		c.settle()
		rows.putSome(0, 300)
		for range 2 {
			_, err := nodes[0].Cache(rowsCache).GetMany(c.ctx(), rows.keys)
			c.must(err)
			if count, err := outsider.Cache(rowsCache).Count(c.ctx()); count != 0 || err != nil {
				c.t.Errorf("the cache has %d entries, %v", count, err)
			}
		}
		if !strings.Contains(c.journal.String(), "member n4 has no notify") {
			c.t.Error("no node has logged why it does not follow")
		}

		c.config.Caches = following
		c.restart(outsider)
		c.settle()
		time.Sleep(time.Second)
		rows.expectLoads(nodes[0], 300)
		rows.expectLoads(nodes[0], 0)
	})
}

func TestNotificationVoidsALoadAndEndsAnAbsence(t *testing.T) {
	story(t, func(c *cluster) {
		rows := c.follow(2, node.CacheConfig{NegativeTTL: time.Hour})
		rows.db.QueryTime = func() time.Duration { return 2 * time.Second }
		c.must(rows.db.Start())
		p := c.form(2)[0]
		rows.put(rows.keys[0], true)
		time.Sleep(promptly)
		c.background.Go(func() { _ = rows.read(c.t.Context(), "the first", p, rows.keys) })
		time.Sleep(100 * ms)
		rows.put(rows.keys[1], false)
		time.Sleep(3 * time.Second)
		rows.expectLoads(p, 1)
		rows.put(rows.keys[0], false)
		time.Sleep(promptly)
		rows.expectLoads(p, 1)
	})
}

func TestNearCachesHearOfChangesThatTheHolderCannotMakeYet(t *testing.T) {
	for name, change := range map[string]func(*table){"keys": func(rows *table) { rows.putSome(0, 300) }, "all": (*table).replaceAll} {
		t.Run(name, func(t *testing.T) {
			story(t, func(c *cluster) {
				c.config.FailureTimeout, c.config.Copies = 10*time.Second, 3
				rows, nodes := c.warmTable(node.CacheConfig{})
				near, keys := c.nearClient(), c.heldBy(nodes[0], rows.keys)
				c.must(rows.read(c.ctx(), "near", near, keys))
				// The holder's lease from these backups ends long before they count as down.
				c.powerOff(nodes[1])
				c.powerOff(nodes[2])
				time.Sleep(time.Second + 10*ms)
				change(rows)
				time.Sleep(promptly)
				_ = rows.read(c.ctx(), "near", near, keys) // Only values are judged.
			})
		})
	}
}
