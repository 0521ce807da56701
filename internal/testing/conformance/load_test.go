package conformance

import (
	"context"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

func TestStampedeCausesOneLoadEachTime(t *testing.T) {
	eachWayAndOrigin(t, node.CacheConfig{}, func(s *subject) {
		s.db.become(state{value: "v", delay: time.Second})
		s.together(1000, func(_ int, c *cache.Cache) {
			value, err := c.Get(s.ctx, "slow")
			equal(s, "Get", text(value, err), "v")
			clear(value) // each waiter has its own
		})
		s.loaded(1)
		for round := range 30 {
			value := fmt.Sprint("v", round)
			s.db.become(state{value: value})
			s.together(40, func(_ int, c *cache.Cache) { equal(s, "Get", text(c.Get(s.ctx, "quick")), value) })
			s.ok(s.c.Delete(s.ctx, "quick"))
		}
		s.loaded(31)
	})
}

func TestOnlyGetLoads(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromLoader}, func(s *subject) {
		absentKeysStayAbsent(s)
		s.holds("k", absent)
		s.no(s.c.Contains(s.ctx, "k"))
		s.no(s.c.Replace(s.ctx, "k", nil))
		equal(s, "Take", text(s.c.Take(s.ctx, "k")), absent)
		s.loaded(0)
		equal(s, "the version of a loaded entry", s.entry("k").Version, s.inspect("k").Version)
		s.loaded(1)
	})
}

func TestCancelledWaiterLeavesAtOnceAndTheRestGetTheValue(t *testing.T) {
	eachWayAndOrigin(t, node.CacheConfig{}, func(s *subject) {
		s.db.become(state{value: "v", delay: time.Second})
		ctx, cancel := context.WithCancel(s.ctx)
		time.AfterFunc(200*time.Millisecond, cancel)
		defer background(func() {
			start := time.Now()
			s.fails(errOf(s.c.Get(ctx, "k")), context.Canceled)
			s.about("the first caller's wait", time.Since(start), 200*time.Millisecond)
		})()
		time.Sleep(moment)
		s.together(99, func(_ int, c *cache.Cache) { equal(s, "Get", text(c.Get(s.ctx, "k")), "v") })
		s.loaded(1)
	})
}

// overruling are the writes that void a load of key, and what each leaves stored.
func overruling(s *subject) map[string]func(key string) string {
	return map[string]func(string) string{
		"Set":         func(key string) string { s.set(key, "written"); return "written" },
		"SetIfAbsent": func(key string) string { s.yes(s.c.SetIfAbsent(s.ctx, key, []byte("written"))); return "written" },
		"Increment":   func(key string) string { s.adds(key, 1, 1); return "1" },
		"Delete":      func(key string) string { s.ok(s.c.Delete(s.ctx, key)); return absent },
		"Take":        func(key string) string { _, _ = s.c.Take(s.ctx, key); return absent },
		"Flush":       func(string) string { s.ok(s.c.Flush(s.ctx)); return absent },
		"Set, Delete": func(key string) string { s.set(key, "written"); s.ok(s.c.Delete(s.ctx, key)); return absent },
	}
}

func TestWriteDuringALoadVoidsIt(t *testing.T) {
	eachWayAndOrigin(t, node.CacheConfig{}, func(s *subject) {
		for name, write := range overruling(s) {
			for _, readAtOnce := range []bool{false, true} {
				key := fmt.Sprint(name, readAtOnce)
				s.db.become(state{value: "old", delay: time.Second})
				wait := background(func() {
					s.together(8, func(_ int, c *cache.Cache) {
						if got := text(c.Get(s.ctx, key)); got != "old" && got != "new" && got != "written" && got != "1" {
							s.Errorf("%s: a waiter got %q", key, got)
						}
					})
				})
				time.Sleep(moment)
				s.db.become(state{value: "new", delay: 2 * time.Second})
				want := write(key)
				if want == absent {
					want = "new"
				}
				if readAtOnce {
					s.gets(key, want)
				}
				wait()
				time.Sleep(time.Second)
				s.gets(key, want)
				s.holds(key, want)
			}
		}
	})
}

func TestFailedLoadNamesItsCauseAndIsNotStored(t *testing.T) {
	eachWayAndOrigin(t, node.CacheConfig{NegativeTTL: time.Hour, LoadTimeout: time.Second}, func(s *subject) {
		s.db.become(state{down: true, delay: moment})
		s.together(20, func(_ int, c *cache.Cache) { s.fails(errOf(c.Get(s.ctx, "k")), cache.ErrLoadFailed, "500") })
		s.loaded(1)
		s.db.become(state{delay: time.Hour})
		start := time.Now()
		s.together(20, func(_ int, c *cache.Cache) { s.fails(errOf(c.Get(s.ctx, "k")), cache.ErrLoadTimeout, "load_timeout") })
		s.about("the wait", time.Since(start), time.Second)
		s.db.become(state{value: "v"})
		s.gets("k", "v")
	})
}

func TestKeyRecoversFromALoaderThatPanicsOrHangs(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromLoader, MaxLoads: 1}, func(s *subject) {
		s.db.become(state{delay: moment, loader: func(context.Context, string) (node.Loaded, error) { panic("boom") }})
		s.together(8, func(_ int, c *cache.Cache) { s.fails(errOf(c.Get(s.ctx, "k")), cache.ErrLoadFailed, "boom") })

		unblock := make(chan struct{})
		s.db.become(state{loader: func(context.Context, string) (node.Loaded, error) {
			<-unblock
			return node.Loaded{Value: []byte("late")}, nil
		}})
		s.together(8, func(_ int, c *cache.Cache) { s.fails(errOf(c.Get(s.ctx, "k")), cache.ErrLoadTimeout) })
		s.db.become(state{value: "v"})
		s.gets("k", "v")
		close(unblock)
		time.Sleep(moment)
		s.holds("k", "v")
	})
}

func TestLoaderChoosesLifetimesMetadataAndWhetherToStore(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromLoader, TTL: time.Minute, Idle: time.Second}, func(s *subject) {
		value := []byte("v")
		s.db.become(state{loader: func(_ context.Context, key string) (node.Loaded, error) {
			return map[string]node.Loaded{
				"default":  {Value: value},
				"chosen":   {Value: value, TTL: time.Hour, Idle: -1, Metadata: map[string]string{"a": "b"}},
				"unstored": {Value: value, NoStore: true},
				"empty":    {},
			}[key], nil
		}})
		s.getsAll([]string{"default", "chosen", "unstored"}, "v")
		s.gets("empty", "")
		equal(s, "the version of what is not stored", s.entry("unstored").Version, 0)
		s.loaded(5)
		clear(value)
		s.holds("default", "v")
		s.holds("unstored", absent)
		usual, chosen := s.inspect("default"), s.inspect("chosen")
		equal(s, "the lifetimes", fmt.Sprint(usual.TTL, usual.Idle, chosen.TTL, chosen.Idle), "1m0s 1s 1h0m0s 0s")
		equal(s, "the metadata", chosen.Metadata["a"], "b")
	})
}

func TestSlowLoadsDelayNoOtherKey(t *testing.T) {
	// Loads run in every partition, and more wait their turn.
	eachWayAndOrigin(t, node.CacheConfig{MaxLoads: 40}, func(s *subject) {
		warm := numbered("warm", 50)
		s.getsAll(warm, "v1")
		s.db.become(state{value: "slow", delay: 2 * time.Second})
		defer background(func() { s.getsAll(numbered("cold", 200), "slow") })()
		time.Sleep(moment)
		for _, key := range warm {
			start := time.Now()
			s.set(key, "v2")
			s.gets(key, "v2")
			s.about("a write and a hit", time.Since(start), 0)
		}
	})
}

func TestColdBatchQueuesBehindMaxLoads(t *testing.T) {
	eachWayAndOrigin(t, node.CacheConfig{MaxLoads: 16}, func(s *subject) {
		s.db.become(state{value: "v", delay: 10 * time.Millisecond})
		s.getsAll(numbered("k", 2500), "v")
		requests, _, peak := s.db.counters()
		equal(s, "loads", requests, 2500)
		equal(s, "the most at once, on three nodes", peak, 3*16)
	})
}

func TestLoadsUnderWaySurviveMoves(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromLoader}, func(s *subject) {
		keys := numbered("k", 200)
		s.db.become(state{value: "v", delay: 3 * time.Second})
		wait := background(func() { s.getsAll(keys, "v") })
		time.Sleep(moment)
		s.reshuffle()
		wait()
		s.getsAll(keys, "v")
		s.loaded(len(keys))
	})
}

func TestOddKeysReachTheOriginUnchanged(t *testing.T) {
	t.Parallel()
	cluster := testcluster.New(t)
	cluster.Partitions = 64
	url := cluster.Serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write([]byte(r.URL.Path + r.URL.Query().Get("id") + r.Header.Get("X-Suffix")))
	}))
	headers := map[string]string{"X-Suffix": "!"}
	cluster.Config.Caches = map[string]node.CacheConfig{
		"path":  {Origin: url + "/u/{key}", OriginHeaders: headers},
		"query": {Origin: url + "/u/?id={key}", OriginHeaders: headers},
	}
	cluster.Grow(3)
	for _, w := range ways {
		path, query := w.open(t, cluster, "path"), w.open(t, cluster, "query")
		for _, key := range oddKeys {
			path.gets(key, "/u/"+key+"!")
			query.gets(key, "/u/"+key+"!")
		}
		for _, key := range []string{".", "..", "../admin"} {
			path.fails(errOf(path.c.Get(t.Context(), key)), cache.ErrInvalid, "path")
			query.gets(key, "/u/"+key+"!")
		}
		path.ok(path.c.Flush(t.Context()))
		query.ok(query.c.Flush(t.Context()))
	}
}
