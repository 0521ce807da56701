package conformance

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

func (s *subject) watch(prefix string) *cache.Watcher {
	s.Helper()
	watcher, err := s.c.Watch(s.ctx, prefix)
	if err != nil {
		s.Fatal(err)
	}
	s.Cleanup(watcher.Close)
	return watcher
}

// events reads until none has come for a while.
func (s *subject) events(watcher *cache.Watcher) []cache.Event {
	s.Helper()
	var events []cache.Event
	for {
		ctx, cancel := context.WithTimeout(s.ctx, 3*time.Second)
		event, err := watcher.Next(ctx)
		cancel()
		if err != nil {
			s.fails(err, context.DeadlineExceeded)
			return events
		}
		events = append(events, event)
	}
}

// hears checks the next events, written as "set k=v".
func (s *subject) hears(watcher *cache.Watcher, want ...string) {
	s.Helper()
	var got []string
	for _, event := range s.events(watcher) {
		got = append(got, fmt.Sprintf("%s %s=%s", event.Kind, event.Key, event.Value))
	}
	if !slices.Equal(got, want) {
		s.Errorf("heard %q, want %q", got, want)
	}
}

func TestWatchReportsEachChangeOnceAndInOrder(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromLoader, NegativeTTL: time.Second}, func(s *subject) {
		s.set("k", "before")
		watcher, elsewhere := s.watch("k"), s.watch("other")
		s.set("k", "1")
		s.adds("k", 1, 2)
		s.ok(s.other.Delete(s.ctx, "k"))
		s.gets("k", "v1")
		_, _ = s.c.Take(s.ctx, "k")
		s.ok(errOf(s.c.GetOrLoad(s.ctx, "k", returning("v1"))))
		s.ok(s.c.Flush(s.ctx))
		s.hears(watcher, "set k=1", "set k=2", "delete k=2", "set k=v1", "delete k=v1", "set k=v1", "delete k=v1")
		s.hears(elsewhere)

		// What changes no value is no event.
		s.set("k", "v")
		watcher = s.watch("")
		s.gets("k", "v")
		s.gets("missing", absent)
		s.no(s.c.SetIfAbsent(s.ctx, "k", nil))
		s.ok(s.c.SetLifetimes(s.ctx, "k", cache.WithTTL(time.Hour)))
		s.ok(s.c.Delete(s.ctx, "never there"))
		s.ok(s.handle("default").Set(s.ctx, "k", nil))
		s.hears(watcher)
	})
}

func TestEventsCarryVersionsAndBytesOfTheirOwn(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		watchers := []*cache.Watcher{s.watch(""), s.watch("")}
		s.fill(numbered("k", 10), "v")
		for _, watcher := range watchers {
			events := s.events(watcher)
			equal(s, "events", len(events), 10)
			for _, event := range events {
				equal(s, "the value", string(event.Value), "v")
				equal(s, "the version", event.Version, s.inspect(event.Key).Version)
				clear(event.Value)
			}
			watcher.Close()
			s.fails(errOf(watcher.Next(s.ctx)), cache.ErrClosed)
		}
		s.getsAll(numbered("k", 10), "v")
	})
}

func TestExpiryIsReportedPromptlyWithNoRead(t *testing.T) {
	for name, config := range map[string]node.CacheConfig{
		"ttl": {TTL: time.Second}, "idle": {Idle: time.Second}, "kept stale": {TTL: time.Second, StaleIfError: time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			eachWay(t, config, func(s *subject) {
				s.set("k", "v")
				s.hears(s.watch(""), "expire k=v")
			})
		})
	}
}

func TestEachExpiryIsReportedOnceWhilePartitionsMove(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		keys, expired := numbered("k", 200), map[string]int{}
		watcher := s.watch("")
		for i, key := range keys {
			s.set(key, "v", cache.WithTTL(time.Duration(i+1)*5*time.Millisecond))
		}
		s.reshuffle()
		for _, event := range s.events(watcher) {
			if event.Kind != cache.EventSet {
				equal(s, "the kind", event.Kind, cache.EventExpire)
				expired[event.Key]++
			}
		}
		s.eachOnce(expired, keys)
	})
}

func TestEveryEntryThatIsEvictedIsReportedOnce(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		s.cluster.Drain(s.cluster.Members[2]) // two nodes fill sooner
		s.cluster.Settle()
		watcher, evicted := s.watch(""), map[string]int{}
		wait := background(func() {
			for _, event := range s.events(watcher) {
				if event.Kind != cache.EventSet {
					equal(s, "the kind", event.Kind, cache.EventEvict)
					evicted[event.Key]++
				}
			}
		})
		keys, value := numbered("k", 700), make([]byte, 64<<10)
		for _, key := range keys {
			s.ok(s.other.Set(s.ctx, key, value))
		}
		wait()
		equal(s, "some were evicted", len(evicted) > 0, true)
		for _, key := range s.keys("") {
			evicted[key]++
		}
		s.eachOnce(evicted, keys)
	}, func(c *testcluster.Cluster) { c.Config.MaxMemory = 64 << 20 })
}

// countsWhile increments some keys all through change, and checks that watcher
// hears every sum of each, in order. Sums may be missing only beside a gap.
func (s *subject) countsWhile(watcher *cache.Watcher, change func()) (gaps int) {
	s.Helper()
	keys := numbered("n", 32)
	sums := make([]int64, len(keys))
	var stop atomic.Bool
	defer stop.Store(true)
	var heard []cache.Event
	listen := background(func() { heard = s.events(watcher) })
	write := background(func() {
		concurrently(len(keys), func(i int) {
			for !stop.Load() {
				var err error
				sums[i], err = s.other.Increment(s.ctx, keys[i], 1)
				s.ok(err)
				time.Sleep(time.Duration(5+3*i) * time.Millisecond)
			}
		})
	})
	time.Sleep(moment)
	change()
	time.Sleep(time.Second)
	stop.Store(true)
	write()
	listen()

	gaps = len(heard)
	heard = slices.DeleteFunc(heard, func(e cache.Event) bool { return e.Kind == cache.EventGap })
	gaps -= len(heard)
	last := map[string]int64{}
	for _, event := range heard {
		n, _ := strconv.ParseInt(string(event.Value), 10, 64)
		if was := last[event.Key]; event.Kind != cache.EventSet || n <= was || n != was+1 && gaps == 0 {
			s.Fatalf("heard %s %s=%d after %d", event.Kind, event.Key, n, was)
		}
		last[event.Key] = n
	}
	for i, key := range keys {
		equal(s, "the last sum heard of "+key, last[key], sums[i])
	}
	return gaps
}

func TestWatchFollowsMovesWithoutLossOrRepeat(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		equal(s, "gaps", s.countsWhile(s.watch(""), s.reshuffle), 0)
	})
}

func TestWatchOutlivesTheDrainOfAnyNode(t *testing.T) {
	// The client loses every node that it could have been attached to.
	sdk.simulate(t, node.CacheConfig{}, func(s *subject) {
		watcher, old := s.watch(""), s.cluster.Members
		s.other = s.cluster.Add().Cache("c")
		equal(s, "gaps", s.countsWhile(watcher, func() {
			for _, m := range old {
				s.cluster.Drain(m)
				s.cluster.Add()
			}
		}), 0)
	})
}

func TestWatchGoesOnAfterACrashAndOwnsUpToAnyLoss(t *testing.T) {
	for victim := range 3 {
		t.Run(fmt.Sprint("node ", victim), func(t *testing.T) {
			sdk.simulate(t, node.CacheConfig{}, func(s *subject) {
				watcher := s.watch("")
				s.other = s.cluster.Members[(victim+1)%3].Cache("c")
				s.countsWhile(watcher, func() {
					s.cluster.Crash(s.cluster.Members[victim])
					time.Sleep(5 * time.Second)
				})
			})
		})
	}
}

func TestWatcherThatStopsReadingSlowsNoWriteAndIsToldOfTheGap(t *testing.T) {
	for _, w := range ways {
		for _, frozen := range []bool{false, true} {
			if frozen && w == embedded {
				continue
			}
			t.Run(fmt.Sprintf("%s/frozen=%v", w, frozen), func(t *testing.T) {
				w.simulate(t, node.CacheConfig{}, func(s *subject) { stopsReading(s, frozen) })
			})
		}
	}
}

func stopsReading(s *subject, frozen bool) {
	watcher, value := s.watch(""), make([]byte, 64<<10)
	write := func(prefix string, n int) (slowest time.Duration) {
		for i := range n {
			start := time.Now()
			s.ok(s.other.Set(s.ctx, fmt.Sprint(prefix, i%16), value))
			slowest = max(slowest, time.Since(start))
		}
		return slowest
	}
	if frozen {
		s.client.Host.Freeze()
	}
	writes := 100 // past the watcher's own backlog
	if frozen {
		writes = 200 // and past the node's, with what the network holds
	}
	s.about("the slowest write", write("k", writes), 0)
	if frozen {
		s.client.Host.Thaw()
	}
	time.Sleep(time.Second)
	events := s.events(watcher)
	if len(events) >= writes || !slices.ContainsFunc(events, func(e cache.Event) bool { return e.Kind == cache.EventGap }) {
		s.Errorf("heard %d of %d events, or no gap", len(events), writes)
	}
	s.ok(s.other.Set(s.ctx, "later", []byte("v")))
	s.hears(watcher, "set later=v")
}
