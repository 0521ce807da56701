package localcache_test

import (
	"context"
	"runtime"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/hearthcache/hearth/localcache"
)

func TestDestroyerHearsEachCauseOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var destroyed recorder
		c := newCache(t, intConfig{MaxEntries: 1, TTL: time.Minute, Destroyer: destroyed.record})
		must(t, c.Set(1, 10))
		must(t, c.Set(1, 11))
		destroyed.want(t, removal{10, localcache.Replaced})
		must(t, c.Set(2, 20))
		destroyed.want(t, removal{11, localcache.Evicted})
		c.Delete(2)
		destroyed.want(t, removal{20, localcache.Deleted})
		must(t, c.Set(3, 30))
		pass(time.Hour)
		destroyed.want(t, removal{30, localcache.Expired})
		must(t, c.Set(4, 40))
		c.Close()
		destroyed.want(t, removal{40, localcache.Closed})
	})
}

func TestValuesHandedBackOrNeverStoredAreNotDestroyed(t *testing.T) {
	var destroyed, removed recorder
	c := newCache(t, intConfig{Destroyer: destroyed.record, OnRemove: removed.record})
	must(t, c.Set(1, 10))
	_, _, err := c.Swap(1, 11)
	must(t, err)
	_, err = c.SetIfAbsent(1, 12)
	must(t, err)
	must(t, c.Update(1, localcache.WithTTL(time.Hour)))
	c.Take(1)
	c.Close()
	destroyed.want(t)
	removed.want(t, removal{10, localcache.Replaced}, removal{11, localcache.Deleted})
}

func TestPanickingDestroyerMissesNoValue(t *testing.T) {
	calls := 0
	c := newCache(t, intConfig{Logger: silent, Destroyer: func(int, int, localcache.Cause) { calls++; panic("oops") }})
	fill(t, c, 100)
	c.Close()
	equal(t, "calls", calls, 100)
}

func TestDestroyerMayCloseTheCache(t *testing.T) {
	for name, trigger := range map[string]func(c *intCache){
		"from the sweep": func(*intCache) { pass(time.Hour) },
		"from a write":   func(c *intCache) { c.Delete(0) },
		"from Close":     (*intCache).Close,
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var c *intCache
				var destroyed atomic.Int32
				c = newCache(t, intConfig{TTL: time.Minute, Destroyer: func(int, int, localcache.Cause) {
					c.Close()
					destroyed.Add(1)
				}})
				fill(t, c, 50)
				trigger(c)
				equal(t, "destroyed", destroyed.Load(), 50)
			})
		})
	}
}

func TestCloseIsFinal(t *testing.T) {
	c := newCache(t, intConfig{Loader: func(context.Context, int) (int, error) { return 1, nil }})
	fill(t, c, 10)
	c.Close()
	c.Close()
	wantMiss(t, c, 1)
	_, getErr := c.Get(t.Context(), 1)
	_, _, swapErr := c.Swap(1, 1)
	_, replaceErr := c.Replace(1, 1)
	for _, err := range []error{getErr, swapErr, replaceErr, c.Set(1, 1), c.Restore(intSnapshot{}), c.Update(1), c.Resize(1, 0)} {
		wantError(t, err, localcache.ErrClosed)
	}
	equal(t, "entries", c.Len(), 0)
}

func TestCloseWaitsForTheSweepsDestroyer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var finished atomic.Bool
		c := newCache(t, intConfig{TTL: time.Second, Destroyer: func(int, int, localcache.Cause) {
			time.Sleep(time.Hour)
			finished.Store(true)
		}})
		must(t, c.Set(1, 1))
		pass(time.Minute)
		inParallel(2, func(int) {
			if c.Close(); !finished.Load() {
				t.Error("Close returned before the destroyer did")
			}
		})
	})
}

func TestCloseLeavesAHungLoaderAndDestroysItsLateResult(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var destroyed recorder
		g := make(gate)
		c := newCache(t, intConfig{Loader: g.load, Destroyer: destroyed.record})
		waiter := startGet(t.Context(), c, 1)
		start := time.Now()
		c.Close()
		wantError(t, (<-waiter).err, localcache.ErrClosed)
		equal(t, "time waited", time.Since(start), 0)
		g <- 7
		synctest.Wait()
		destroyed.want(t, removal{7, localcache.Discarded})
	})
}

// busyCache returns a cache of 100 entries with a timer set, a listener, and a load under way
// that nobody waits for. It sends what it destroys to destroyed.
func busyCache(t *testing.T, destroyed chan<- localcache.Cause) *intCache {
	t.Helper()
	ctx, leave := context.WithCancel(t.Context())
	defer leave()
	c, err := localcache.New(intConfig{
		TTL: time.Hour, LoadTimeout: time.Hour,
		Destroyer: func(_, _ int, cause localcache.Cause) { destroyed <- cause },
		Loader: func(ctx context.Context, _ int) (int, error) {
			leave()
			<-ctx.Done()
			return 0, ctx.Err()
		},
	})
	must(t, err)
	c.Listen(func(intEvent) {})
	fill(t, c, 100)
	_, err = c.Get(ctx, -1)
	wantError(t, err, context.Canceled)
	return c
}

func TestNoGoroutineOutlivesClose(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	destroyed := make(chan localcache.Cause, 200)
	busyCache(t, destroyed).Close()
	equal(t, "destroyed", len(destroyed), 100)
}

func TestDroppedCacheClosesItselfAndIsFreed(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	destroyed := make(chan localcache.Cause, 200)
	busyCache(t, destroyed)
	collectUntil(t, "every value is destroyed", func() bool { return len(destroyed) == 100 })
	for range 100 {
		equal(t, "cause", <-destroyed, localcache.Closed)
	}

	// A timer left running would keep the cache's config, and so witness, alive for an hour.
	var freed atomic.Bool
	func() {
		witness := new([64]int64)
		runtime.AddCleanup(witness, func(freed *atomic.Bool) { freed.Store(true) }, &freed)
		c, err := localcache.New(intConfig{TTL: time.Hour, Size: func(int, int) int64 { return witness[0] }})
		must(t, err)
		fill(t, c, 100)
	}()
	collectUntil(t, "the cache is freed", freed.Load)
}

func collectUntil(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); runtime.GC() {
		if time.Now().After(deadline) {
			t.Fatal("gave up waiting until", what)
		}
	}
}
