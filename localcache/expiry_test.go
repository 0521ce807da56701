package localcache_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/localcache"
)

// stalledSweep returns a cache whose background sweep is stuck in the destroyer.
func stalledSweep(t *testing.T) *intCache {
	t.Helper()
	stuck, release := make(gate), make(gate)
	c := newCache(t, intConfig{Destroyer: func(key, _ int, _ localcache.Cause) {
		if key < 0 {
			close(stuck)
			<-release
		}
	}})
	t.Cleanup(func() { close(release) })
	must(t, c.Set(-1, 0, localcache.WithTTL(10*time.Millisecond)))
	<-stuck
	return c
}

func TestReadsMissExpiredEntriesWithTheSweepStopped(t *testing.T) {
	for name, finds := range map[string]func(c *intCache) bool{
		"Lookup":         func(c *intCache) bool { _, ok := c.Lookup(1); return ok },
		"Get":            func(c *intCache) bool { _, err := c.Get(t.Context(), 1); return err == nil },
		"Contains":       func(c *intCache) bool { return c.Contains(1) },
		"Touch":          func(c *intCache) bool { return c.Touch(1) },
		"Inspect":        func(c *intCache) bool { _, ok := c.Inspect(1); return ok },
		"Take":           func(c *intCache) bool { _, ok := c.Take(1); return ok },
		"Swap":           func(c *intCache) bool { _, ok, _ := c.Swap(1, 2); return ok },
		"Replace":        func(c *intCache) bool { ok, _ := c.Replace(1, 2); return ok },
		"ResetLifetimes": func(c *intCache) bool { return c.ResetLifetimes(1) == nil },
		"All": func(c *intCache) (ok bool) {
			for range c.All() {
				ok = true
			}
			return ok
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				for _, lifetime := range []localcache.Option{localcache.WithTTL(time.Minute), localcache.WithIdle(time.Minute)} {
					c := stalledSweep(t)
					must(t, c.Set(1, 1, lifetime))
					pass(time.Minute)
					equal(t, "entries", c.Len(), 1)
					equal(t, "found", finds(c), false)
				}
			})
		})
	}
}

// This runs on the real clock, whose readings the cache reuses.
func TestEntryReadWithoutPauseExpiresOnTime(t *testing.T) {
	c := stalledSweep(t)
	for key := range 10 {
		const ttl = 3 * time.Millisecond
		earliest := time.Now().Add(ttl)
		must(t, c.Set(key, 0, localcache.WithTTL(ttl)))
		latest := time.Now().Add(ttl)
		inParallel(2, func(int) {
			for hit := true; hit; {
				late := time.Now().After(latest)
				if _, hit = c.Lookup(key); hit && late {
					t.Error("a hit after the deadline")
					return
				}
			}
			if time.Now().Before(earliest) {
				t.Error("a miss before the deadline")
			}
		})
	}
}

func TestReadsExtendTheIdleLifetimeButNotTheTTL(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(t, intConfig{TTL: 10 * time.Minute, Idle: 2 * time.Minute})
		fill(t, c, 3)
		for minute := 1; minute < 10; minute++ {
			pass(time.Minute)
			wantValue(t, c, 0, 0)
			equal(t, "Touch", c.Touch(1), true)
			equal(t, "the entry that is only checked for", c.Contains(2), minute < 2)
		}
		pass(time.Minute - 1)
		wantValue(t, c, 0, 0)
		pass(1)
		wantMiss(t, c, 0)
		wantMiss(t, c, 1)
	})
}

func TestLifetimesAreIndependentAndZeroTurnsOneOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(t, intConfig{TTL: time.Hour, Idle: time.Minute})
		must(t, c.Set(1, 1, localcache.WithTTL(0)))
		must(t, c.Set(2, 2, localcache.WithIdle(0)))
		must(t, c.Set(3, 3, localcache.WithTTL(0), localcache.WithIdle(0)))
		must(t, c.Set(4, 4, localcache.WithTTL(1<<63-1), localcache.WithIdle(1<<63-1)))
		pass(time.Minute)
		wantMiss(t, c, 1)
		wantValue(t, c, 2, 2)
		pass(100 * 365 * 24 * time.Hour)
		wantMiss(t, c, 2)
		equal(t, "eternal", inspect(t, c, 3).Eternal(), true)
		wantValue(t, c, 4, 4)
	})
}

func TestUnreadEntriesAreReclaimedAfterAClockJump(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const n = 5000
		c := newCache(t, intConfig{Size: valueAsSize})
		for key := range n {
			must(t, c.Set(key, key, localcache.WithTTL(time.Millisecond<<(key%36))))
		}
		pass(10 * 365 * 24 * time.Hour)
		equal(t, "stats", c.Stats(), localcache.Stats{Expired: n})
	})
}

func TestManualSweepCountsWhatItRemoves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := stalledSweep(t)
		fill(t, c, 100, localcache.WithTTL(time.Hour))
		fill(t, c, 40, localcache.WithTTL(time.Minute))
		equal(t, "early", c.Sweep(), 0)
		pass(time.Minute)
		equal(t, "at the deadline", c.Sweep(), 40)
		equal(t, "again", c.Sweep(), 0)
		equal(t, "entries", c.Len(), 60)
	})
}

func TestSweepSparesEntriesRewrittenMeanwhile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const n = 1000
		var c *intCache
		rewritten := false
		c = newCache(t, intConfig{Destroyer: func(int, int, localcache.Cause) {
			// The sweep has chosen what to visit by now, and has yet to visit most of it.
			if !rewritten {
				rewritten = true
				fill(t, c, n)
			}
		}})
		fill(t, c, n, localcache.WithTTL(time.Minute))
		pass(time.Hour)
		equal(t, "rewritten", rewritten, true)
		equal(t, "entries", c.Len(), n)
	})
}

func TestLifetimesOfALiveEntryCanBeReadChangedAndReset(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(t, intConfig{TTL: time.Hour})
		wantRemaining := func(want time.Duration) {
			t.Helper()
			left, _ := inspect(t, c, 1).Remaining()
			equal(t, "remaining", left, want)
		}
		must(t, c.Set(1, 1))
		pass(time.Minute)
		wantRemaining(59 * time.Minute)
		must(t, c.Update(1, localcache.WithTTL(10*time.Minute)))
		pass(time.Minute)
		wantRemaining(9 * time.Minute)
		must(t, c.ResetLifetimes(1))
		wantRemaining(10 * time.Minute)
		equal(t, "age", time.Since(inspect(t, c, 1).Created), 0)
		must(t, c.Update(1, localcache.WithIdle(time.Second)))
		wantRemaining(time.Second)
		pass(2 * time.Second)
		equal(t, "entries", c.Len(), 0)
	})
}

func TestChangingTheExpiryOfAnAbsentKeyGivesErrNotFound(t *testing.T) {
	c := newCache(t, intConfig{})
	wantError(t, c.Update(1, localcache.WithTTL(time.Hour)), localcache.ErrNotFound)
	wantError(t, c.ResetLifetimes(1), localcache.ErrNotFound)
	equal(t, "Touch", c.Touch(1), false)
	equal(t, "entries", c.Len(), 0)
}

func TestNewDefaultsApplyToLaterWritesOnly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(t, intConfig{TTL: time.Hour})
		must(t, c.Set(1, 1))
		must(t, c.SetDefaults(0, time.Minute))
		must(t, c.Set(2, 2))
		pass(time.Minute)
		wantValue(t, c, 1, 1)
		wantMiss(t, c, 2)
	})
}

func TestCachesSideBySideKeepTheirOwnTTLsAndCounts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		short, long := newCache(t, intConfig{TTL: time.Second}), newCache(t, intConfig{TTL: time.Hour})
		fill(t, short, 3)
		fill(t, long, 5)
		equal(t, "short", short.Stats().Entries, 3)
		pass(time.Minute)
		equal(t, "short", short.Stats().Entries, 0)
		equal(t, "long", long.Stats().Entries, 5)
	})
}
