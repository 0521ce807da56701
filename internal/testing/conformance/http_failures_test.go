package conformance

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

// unusableReplies are answers about one key that give neither a value nor its absence.
func unusableReplies() map[string]reply {
	replies := map[string]reply{
		"loop":      {status: http.StatusFound, to: "?again"},
		"elsewhere": {status: http.StatusFound, to: "http://elsewhere.invalid/"},
	}
	for _, status := range []int{204, 300, 400, 401, 403, 405, 407, 414, 422, 451} {
		replies[strconv.Itoa(status)] = reply{status: status}
	}
	return replies
}

func TestAnswersAboutBadKeysHoldBackNoOtherKey(t *testing.T) {
	withWebOrigin(t, node.CacheConfig{}, func(s *subject, web *webOrigin) {
		for name, r := range unusableReplies() {
			// Enough that each node sees more than 16.
			for _, key := range numbered(name+"-", 90) {
				web.answer(key, r)
				s.fails(errOf(s.c.Get(s.ctx, key)), cache.ErrLoadFailed)
			}
			s.getsAll(numbered("good-"+name, 20), "v")
		}
	})
}

func TestKeyThatTheOriginKeepsRefusingIsPacedByItself(t *testing.T) {
	withWebOrigin(t, node.CacheConfig{}, func(s *subject, web *webOrigin) {
		web.answer("bad", reply{status: http.StatusBadRequest})
		for range 100 {
			s.fails(errOf(s.c.Get(s.ctx, "bad")), cache.ErrLoadFailed, "400")
			time.Sleep(moment)
		}
		if n := len(strings.Fields(web.requests("bad"))); n > 12 {
			s.Errorf("100 reads in 5 s sent %d requests", n)
		}
		web.answer("bad", reply{})
		time.Sleep(time.Second)
		s.gets("bad", "v")
	})
}

func TestGoneIsNotFound(t *testing.T) {
	config := staleForAMinute
	config.NegativeTTL = time.Second
	withWebOrigin(t, config, func(s *subject, web *webOrigin) {
		s.gets("k", "v")
		web.answer("k", reply{status: http.StatusGone})
		time.Sleep(time.Second)
		s.gets("k", absent)
		s.gets("k", absent)
		equal(s, "requests", web.requests("k"), "- -")
	})
}

func TestStaleIsServedOnlyInAnOutage(t *testing.T) {
	withWebOrigin(t, staleForAMinute, func(s *subject, web *webOrigin) {
		for _, status := range []int{408, 429, 500, 502, 503, 504} {
			key := strconv.Itoa(status)
			s.gets(key, "v")
			web.answer(key, reply{status: status})
			time.Sleep(time.Second)
			s.getsStale(key, "v")
		}
		for key, r := range unusableReplies() {
			s.gets(key, "v")
			web.answer(key, r)
			time.Sleep(time.Second)
			// Nor when its loads are held back, nor in an outage that follows.
			for range 5 {
				s.fails(errOf(s.c.Get(s.ctx, key)), cache.ErrLoadFailed)
			}
			web.answer(key, reply{status: http.StatusServiceUnavailable})
			time.Sleep(time.Second)
			s.fails(errOf(s.c.Get(s.ctx, key)), cache.ErrLoadFailed, "503")
		}
	})
}

func TestRefusedRefreshLeavesTheValueUntilItsTTL(t *testing.T) {
	config := node.CacheConfig{TTL: 5 * time.Second, RefreshAfter: time.Second, StaleIfError: time.Minute}
	withWebOrigin(t, config, func(s *subject, web *webOrigin) {
		s.gets("k", "v")
		web.answer("k", reply{status: http.StatusForbidden})
		for start := time.Now(); time.Since(start) < 5*time.Second-2*moment; time.Sleep(moment) {
			s.gets("k", "v")
		}
		time.Sleep(2 * moment)
		s.fails(errOf(s.c.Get(s.ctx, "k")), cache.ErrLoadFailed, "403")
	})
}

func TestCacheControlLimitsHowLongStaleIsServed(t *testing.T) {
	for control, allowed := range map[string]time.Duration{
		"max-age=1":                                    time.Minute,
		"max-age=1, stale-if-error=9999":               time.Minute,
		"max-age=1, stale-if-error=10":                 10 * time.Second,
		"s-maxage=1, stale-if-error=10":                10 * time.Second,
		"must-revalidate":                              0,
		"max-age=1, proxy-revalidate":                  0,
		"s-maxage=1":                                   0,
		"max-age=1, stale-if-error=0":                  0,
		"max-age=1, must-revalidate, stale-if-error=9": 0,
	} {
		t.Run(control, func(t *testing.T) {
			withWebOrigin(t, staleForAMinute, func(s *subject, web *webOrigin) {
				keys := []string{"plain", "tagged", "redirected", "reset"}
				web.answer("plain", reply{control: control})
				web.answer("reset", reply{control: control})
				web.answer("tagged", reply{control: control, etag: `"1"`})
				web.answer("redirected", reply{control: control, status: http.StatusFound, to: "/blob"})
				web.answer("blob", reply{etag: `"1"`})
				s.getsAll(keys, "v")
				s.ok(s.c.ResetLifetimes(s.ctx, "reset"))
				for _, key := range keys {
					web.answer(key, reply{status: http.StatusServiceUnavailable})
				}
				if allowed > 0 {
					time.Sleep(allowed)
					for _, key := range keys {
						s.getsStale(key, "v")
					}
				}
				time.Sleep(time.Second + moment)
				for _, key := range keys {
					s.fails(errOf(s.c.Get(s.ctx, key)), cache.ErrLoadFailed, "503")
				}
			})
		})
	}
}

func TestLoadsRecoverFromSilentConnectionsWithinAboutATimeout(t *testing.T) {
	const kept, timeout = 120, time.Second
	// A flood takes every silent connection at once, and looks like an outage.
	for name, readers := range map[string]int{"trickle": 1, "flood": 30} {
		t.Run(name, func(t *testing.T) {
			var (
				lost  atomic.Bool
				known sync.Map
			)
			backend := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if !lost.Load() {
					known.Store(r.RemoteAddr, true)
					time.Sleep(moment) // so that each load needs its own connection
				} else if _, silent := known.Load(r.RemoteAddr); silent {
					<-r.Context().Done()
				}
				fmt.Fprint(w, "v")
			})
			sdk.simulate(t, node.CacheConfig{LoadTimeout: timeout}, func(s *subject) {
				s.getsAll(numbered("warm", 3*kept), "v")
				lost.Store(true)
				var early, late atomic.Int64
				concurrently(100*readers, func(i int) {
					began := time.Duration(i/readers) * 30 * time.Millisecond
					time.Sleep(began)
					switch _, err := s.c.Get(s.ctx, fmt.Sprint("k", i)); {
					case err == nil:
					case began > timeout*3/2:
						late.Add(1)
					default:
						early.Add(1)
					}
				})
				equal(s, "some loads met a silent connection", early.Load() > 0, true)
				equal(s, "loads that began later and failed", late.Load(), 0)
			}, loadingFrom(backend))
		})
	}
}
