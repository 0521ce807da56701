package conformance

import (
	"context"
	"net/http"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

func TestAbsenceIsRememberedForTheNegativeTTL(t *testing.T) {
	eachWayAndOrigin(t, node.CacheConfig{NegativeTTL: 2 * time.Second}, func(s *subject) {
		for period := 1; period <= 2; period++ {
			for range 4 {
				s.together(8, func(_ int, c *cache.Cache) { equal(s, "Get", text(c.Get(s.ctx, "missing")), absent) })
				s.loaded(period)
				time.Sleep(500 * time.Millisecond)
			}
		}
		// What is remembered is no entry, and any write ends it.
		s.gets("missing", absent)
		s.counts(0)
		equal(s, "Keys", len(s.keys("")), 0)
		s.no(s.c.Contains(s.ctx, "missing"))
		s.no(s.c.Replace(s.ctx, "missing", nil))
		s.ok(s.c.Delete(s.ctx, "missing"))
		s.gets("missing", absent)
		s.loaded(4)
		s.yes(s.other.SetIfAbsent(s.ctx, "missing", []byte("v")))
		s.sees("missing", "v")
	})
}

func TestAbsenceIsNotRememberedByDefault(t *testing.T) {
	eachWayAndOrigin(t, node.CacheConfig{}, func(s *subject) {
		s.gets("missing", absent)
		s.gets("missing", absent)
		s.loaded(2)
	})
}

func TestRefreshRunsOnceInTheBackground(t *testing.T) {
	eachWayAndOrigin(t, node.CacheConfig{TTL: 10 * time.Second, RefreshAfter: 4 * time.Second}, func(s *subject) {
		s.getsAll([]string{"k", "unread"}, "v1")
		s.db.become(state{value: "v2", delay: time.Second})
		time.Sleep(3 * time.Second)
		s.gets("k", "v1")
		s.loaded(2)

		time.Sleep(time.Second + moment)
		start := time.Now()
		for range 20 {
			s.gets("k", "v1")
		}
		s.about("reads during a refresh", time.Since(start), 0)
		time.Sleep(time.Second + moment)
		s.gets("k", "v2")
		s.loaded(3)
		if left := time.Until(s.inspect("k").Expires); left < 9*time.Second {
			s.Errorf("the refreshed entry has %v left", left)
		}
	})
}

func TestFailingRefreshKeepsTheValueAndSparesTheOrigin(t *testing.T) {
	eachWayAndOrigin(t, node.CacheConfig{TTL: 10 * time.Second, RefreshAfter: time.Second}, func(s *subject) {
		s.gets("k", "v1")
		s.db.become(state{down: true})
		for start := time.Now(); time.Since(start) < 9*time.Second; time.Sleep(40 * time.Millisecond) {
			equal(s, "Stale within the ttl", s.entry("k").Stale, false)
		}
		if n := s.db.loads(); n < 2 || n > 20 {
			s.Errorf("%d loads in 8 s", n)
		}
	})
}

func TestRefreshThatFindsNoValueRemovesTheEntry(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromLoader, RefreshAfter: time.Second}, func(s *subject) {
		s.gets("k", "v1")
		s.db.become(state{delay: moment, loader: func(context.Context, string) (node.Loaded, error) { return node.Loaded{}, cache.ErrNotFound }})
		time.Sleep(time.Second + moment)
		s.gets("k", "v1")
		time.Sleep(2 * moment)
		s.holds("k", absent)
	})
}

func TestWriteDuringARefreshVoidsIt(t *testing.T) {
	eachWayAndOrigin(t, node.CacheConfig{RefreshAfter: 2 * time.Second}, func(s *subject) {
		keys := []string{"set", "deleted"}
		s.getsAll(keys, "v1")
		s.db.become(state{value: "refreshed", delay: time.Second})
		time.Sleep(2*time.Second + moment)
		s.getsAll(keys, "v1")
		time.Sleep(moment)
		s.loaded(4)
		s.set("set", "written")
		s.ok(s.c.Delete(s.ctx, "deleted"))
		time.Sleep(time.Second)
		s.holds("set", "written")
		s.holds("deleted", absent)
	})
}

var staleForAMinute = node.CacheConfig{TTL: time.Second, StaleIfError: time.Minute}

func (s *subject) getsStale(key, want string) {
	s.Helper()
	entry := s.entry(key)
	equal(s, "the stale value", string(entry.Value), want)
	equal(s, "Stale", entry.Stale, true)
}

func TestStaleIsServedFlaggedOnlyWhileLoadsFailAndOnlyForItsTime(t *testing.T) {
	config := node.CacheConfig{TTL: time.Second, StaleIfError: 8 * time.Second, LoadTimeout: time.Second}
	eachWayAndOrigin(t, config, func(s *subject) {
		s.getsAll([]string{"k", "too old"}, "v1")
		time.Sleep(time.Second)
		s.db.become(state{down: true})
		s.getsStale("k", "v1")
		s.holds("k", absent)
		s.no(s.c.Contains(s.ctx, "k"))
		s.counts(0)
		s.db.become(state{delay: time.Hour})
		s.getsStale("k", "v1")

		s.db.become(state{value: "v2"})
		equal(s, "Stale once the origin is back", s.entry("k").Stale, false)
		s.gets("k", "v2")
		s.db.become(state{down: true})
		time.Sleep(7 * time.Second)
		s.fails(errOf(s.c.Get(s.ctx, "too old")), cache.ErrLoadFailed)
	})
}

func TestStaleIsNeverServedAfterADelete(t *testing.T) {
	eachWayAndOrigin(t, staleForAMinute, func(s *subject) {
		removals := map[string]func(key string){
			"Delete": func(key string) { s.ok(s.c.Delete(s.ctx, key)) },
			"Take":   func(key string) { _, _ = s.c.Take(s.ctx, key) },
			"Flush":  func(string) { s.ok(s.c.Flush(s.ctx)) },
		}
		for key, remove := range removals {
			s.db.become(state{value: "v"})
			s.gets(key, "v")
			time.Sleep(time.Second)
			s.db.become(state{down: true, delay: time.Second})
			s.getsStale(key, "v")
			// A load that began before the removal must not bring it back.
			wait := background(func() { _, _ = s.c.Get(s.ctx, key) })
			time.Sleep(moment)
			remove(key)
			s.fails(errOf(s.c.Get(s.ctx, key)), cache.ErrLoadFailed)
			wait()
			s.fails(errOf(s.c.Get(s.ctx, key)), cache.ErrLoadFailed)
		}
	})
}

func TestStaleIsNotServedOnceTheOriginHasNoValue(t *testing.T) {
	eachWayAndOrigin(t, staleForAMinute, func(s *subject) {
		s.set("missing", "v")
		time.Sleep(time.Second)
		s.gets("missing", absent)
		s.db.become(state{down: true})
		s.fails(errOf(s.c.Get(s.ctx, "missing")), cache.ErrLoadFailed)
	})
}

func TestWarmCacheOutlastsAnOutageAndTheOriginSeesATrickle(t *testing.T) {
	config := staleForAMinute
	config.MaxLoads = 16
	eachWayAndOrigin(t, config, func(s *subject) {
		keys := numbered("k", 150)
		s.getsAll(keys, "v1")
		s.db.become(state{down: true, delay: time.Millisecond})
		time.Sleep(time.Second)
		for range 40 {
			results, err := s.c.GetMany(s.ctx, keys)
			s.ok(err)
			for _, result := range results {
				if string(result.Value) != "v1" || !result.Stale {
					s.Fatalf("got %+v", result)
				}
			}
			time.Sleep(250 * time.Millisecond)
		}
		// Each node sends a first wave, and then five probes a second.
		if n := s.db.loads() - len(keys); n > 3*(16+16+8+5*10) {
			s.Errorf("6,000 reads in 10 s sent the origin %d requests", n)
		} else {
			s.Logf("6,000 reads in 10 s sent the origin %d requests", n)
		}
		s.db.become(state{value: "v2"})
		time.Sleep(time.Second)
		s.getsAll(keys, "v2")
	})
}

func TestStaleEntriesSurviveMovesAndACrash(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromLoader, TTL: time.Second, StaleIfError: time.Hour}, func(s *subject) {
		kept, deleted := numbered("kept", 100), numbered("deleted", 100)
		s.getsAll(append(kept, deleted...), "v1")
		s.db.become(state{down: true})
		time.Sleep(2 * time.Second)
		s.ok(errOf(s.c.DeleteMany(s.ctx, deleted)))
		s.reshuffle()
		s.cluster.Crash(s.cluster.Members[2])
		s.getsAll(kept, "v1")
		s.fails(errOf(s.c.GetMany(s.ctx, deleted)), cache.ErrLoadFailed, "100 of 100")
	})
}

func TestCacheControlDecidesWhatIsStoredAndForHowLong(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromHTTP, TTL: time.Hour}, func(s *subject) {
		for control, want := range map[string]time.Duration{
			"public": time.Hour, "max-age=70": time.Minute, "max-age=1, s-maxage=7210": 2 * time.Hour,
			"no-store": 0, "no-cache": 0, "private": 0, "max-age=0": 0, "max-age=10": 0,
		} {
			s.db.become(state{value: "v", header: http.Header{"Cache-Control": {control}, "Age": {"10"}, "Content-Type": {"text/x-v"}}})
			entry := s.entry(control)
			equal(s, control, string(entry.Value)+" "+entry.Metadata["content-type"], "v text/x-v")
			if want == 0 {
				s.holds(control, absent)
			} else {
				s.about(control, time.Until(s.inspect(control).Expires), want)
			}
		}
	})
}

func TestETagSparesTheBodyOfAnUnchangedValue(t *testing.T) {
	for name, config := range map[string]node.CacheConfig{
		"on refresh": {Origin: fromHTTP, TTL: 3 * time.Second, RefreshAfter: 2 * time.Second},
		"when stale": {Origin: fromHTTP, TTL: 2 * time.Second, StaleIfError: time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			eachWay(t, config, func(s *subject) {
				version := func(value string) state {
					return state{value: value, header: http.Header{"Etag": {`"` + value + `"`}, "Content-Type": {"text/x-v"}}}
				}
				s.db.become(version("v1"))
				s.gets("k", "v1")
				for range 3 {
					time.Sleep(2*time.Second + moment)
					entry := s.entry("k")
					equal(s, "the entry", string(entry.Value)+" "+entry.Metadata["content-type"], "v1 text/x-v")
					equal(s, "Stale", entry.Stale, false)
				}
				time.Sleep(moment)
				s.db.become(version("v2"))
				time.Sleep(2 * time.Second)
				s.entry("k")
				time.Sleep(moment)
				s.gets("k", "v2")
				requests, revalidated, _ := s.db.counters()
				equal(s, "requests and 304s", [2]int{requests, revalidated}, [2]int{5, 3})
			})
		})
	}
}

func TestRetryAfterIsHonoured(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromHTTP}, func(s *subject) {
		s.db.become(state{down: true, header: http.Header{"Retry-After": {"5"}}})
		s.fails(errOf(s.c.Get(s.ctx, "k")), cache.ErrLoadFailed, "500")
		s.db.become(state{value: "v"})
		time.Sleep(4 * time.Second)
		s.fails(errOf(s.c.Get(s.ctx, "k")), cache.ErrLoadFailed, "backing off")
		s.loaded(1)
		time.Sleep(time.Second)
		s.gets("k", "v")
	})
}
