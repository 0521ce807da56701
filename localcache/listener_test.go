package localcache_test

import (
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/localcache"
)

func TestListenersComeAndGoAtRunTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var first, second recorder
		c := newCache(t, intConfig{})
		fill(t, c, 3)
		stop := c.Listen(first.hear)
		c.Delete(0)
		c.Listen(second.hear)
		must(t, c.Set(1, 10))
		synctest.Wait()
		stop()
		stop()
		c.Delete(1)
		c.Close()
		first.want(t, removal{0, localcache.Deleted}, removal{1, localcache.Replaced})
		second.want(t, removal{1, localcache.Replaced}, removal{10, localcache.Deleted}, removal{2, localcache.Closed})
	})
}

func TestListenerHearsOfAnExpiryWithin100ms(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const n = 400
		c := newCache(t, intConfig{})
		start, heard := time.Now(), 0
		lifetime := func(key int) time.Duration { return time.Duration(1+key*key*key) * 7 * time.Millisecond }
		c.Listen(func(e intEvent) {
			heard++
			if late := time.Since(start) - lifetime(e.Key); e.Cause != localcache.Expired || late < 0 || late > 100*time.Millisecond {
				t.Errorf("heard %+v %v after its deadline", e, late)
			}
		})
		for key := range n {
			with := []func(time.Duration) localcache.Option{localcache.WithTTL, localcache.WithIdle}[key%2]
			must(t, c.Set(key, key, with(lifetime(key))))
		}
		pass(lifetime(n))
		equal(t, "events", heard, n)
	})
}

func TestSlowListenerDelaysNothingAndIsToldWhatItMissed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const n, backlog = 100, 10
		c := newCache(t, intConfig{ListenerBacklog: backlog})
		var prompt recorder
		var heard, missed uint64
		release := make(gate)
		c.Listen(func(e intEvent) {
			<-release
			heard, missed = heard+1, missed+e.Missed
		})
		c.Listen(prompt.hear)
		for key := range n {
			must(t, c.Set(key, key, localcache.WithTTL(time.Second)))
			pass(1100 * time.Millisecond)
			prompt.want(t, removal{key, localcache.Expired})
		}
		close(release)
		synctest.Wait()
		equal(t, "heard", heard, 1+backlog)
		equal(t, "missed", missed, n-heard)
		equal(t, "missed, in Stats", c.Stats().MissedEvents, missed)
	})
}

func TestListenerThatPanicsOrExitsHearsTheNextEvent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(t, intConfig{Logger: silent})
		var heard recorder
		c.Listen(func(e intEvent) {
			if heard.hear(e); even(e.Key) {
				panic("oops")
			}
			runtime.Goexit()
		})
		fill(t, c, 10)
		c.Close()
		equal(t, "events", len(heard.take()), 10)
	})
}

func TestListenerMayCallIntoTheCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(t, intConfig{TTL: time.Minute})
		c.Listen(func(e intEvent) {
			if e.Value == 3 {
				c.Close()
			}
			_ = c.Set(e.Key, e.Value+1)
		})
		must(t, c.Set(1, 1))
		pass(time.Hour)
		equal(t, "expiries", c.Stats().Expired, 3)
		wantError(t, c.Set(1, 1), localcache.ErrClosed)
	})
}

func TestCloseGivesAStuckListenerOneSecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(t, intConfig{})
		release := make(gate)
		defer close(release)
		c.Listen(func(intEvent) { <-release })
		fill(t, c, 5)
		start := time.Now()
		c.Close()
		equal(t, "time waited", time.Since(start), time.Second)
		equal(t, "missed", c.Stats().MissedEvents, 4)
	})
}
