package conformance

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node"
)

// loadBatch loads keys together, and counts as one call.
func (db *database) loadBatch(ctx context.Context, keys []string) (map[string]node.Loaded, error) {
	db.mu.Lock()
	db.batches = append(db.batches, len(keys))
	db.mu.Unlock()
	var mu sync.Mutex
	values, failed := map[string]node.Loaded{}, cache.KeyErrors{}
	concurrently(len(keys), func(i int) {
		loaded, err := db.load(ctx, keys[i])
		mu.Lock()
		defer mu.Unlock()
		if err == nil {
			values[keys[i]] = loaded
		} else if !errors.Is(err, cache.ErrNotFound) {
			failed[keys[i]] = err
		}
	})
	return values, failed
}

// queryingMany is an application's loader of many keys from the database.
func (s *subject) queryingMany(ctx context.Context, keys []string) (map[string][]byte, error) {
	loaded, err := s.db.loadBatch(ctx, keys)
	values := map[string][]byte{}
	for key, l := range loaded {
		values[key] = l.Value
	}
	return values, err
}

// batched checks how many calls the database has had, and the most keys in one.
func (s *subject) batched(mostCalls, mostKeys int) {
	s.Helper()
	s.db.mu.Lock()
	defer s.db.mu.Unlock()
	if sizes := s.db.batches; len(sizes) > mostCalls || slices.Max(sizes) > mostKeys {
		s.Errorf("the calls had %v keys; want at most %d calls of at most %d", sizes, mostCalls, mostKeys)
	}
}

// manyReader reads keys so that their misses are loaded in batches.
type manyReader func(c *cache.Cache, keys ...string) []cache.Result

// eachWayInBatches runs test with a BatchLoader, and with GetOrLoadMany.
func eachWayInBatches(t *testing.T, config node.CacheConfig, test func(*subject, manyReader)) {
	t.Parallel()
	t.Run("callers", func(t *testing.T) {
		eachWay(t, config, func(s *subject) {
			test(s, func(c *cache.Cache, keys ...string) []cache.Result {
				results, _ := c.GetOrLoadMany(s.ctx, keys, s.queryingMany)
				return results
			})
		})
	})
	t.Run("nodes", func(t *testing.T) {
		config := config
		config.Origin = fromBatches
		eachWay(t, config, func(s *subject) {
			test(s, func(c *cache.Cache, keys ...string) []cache.Result {
				results, _ := c.GetMany(s.ctx, keys)
				return results
			})
		})
	})
}

func texts(results []cache.Result) string {
	var all []string
	for _, result := range results {
		all = append(all, text(result.Value, result.Err))
	}
	return strings.Join(all, " ")
}

func repeated(value string, n int) string { return strings.TrimSpace(strings.Repeat(value+" ", n)) }

func TestMissesThatArriveTogetherShareACall(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromBatches, MaxBatch: 100, MaxLoads: 200}, func(s *subject) {
		s.db.become(state{value: "v", delay: moment})
		s.getsAll(numbered("k", 1000), "v")
		s.loaded(1000)
		s.batched(15, 100)
		if _, _, peak := s.db.counters(); peak > 3*200 {
			s.Errorf("%d keys were being loaded at once", peak)
		}
	})
}

func TestGetOrLoadManyLoadsOnlyWhatIsMissing(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		s.db.become(state{value: "v", delay: 2 * permitPatience})
		keys := numbered("k", 1500)
		s.fill(keys[:100], "v")
		results, err := s.c.GetOrLoadMany(s.ctx, append(keys, keys[1499]), s.queryingMany, cache.WithTTL(time.Minute))
		s.ok(err)
		equal(s, "the values", texts(results), repeated("v", 1501))
		s.loaded(1400)
		s.batched(2, 1024)
		s.counts(1500)
		equal(s, "the ttl", s.inspect(keys[1499]).TTL, time.Minute)
	})
}

func TestLoneMissWaitsForNoTimerAndNoOtherCall(t *testing.T) {
	t.Parallel()
	for _, w := range []way{embedded, sdk} {
		t.Run(string(w), func(t *testing.T) {
			w.simulate(t, node.CacheConfig{Origin: fromBatches}, func(s *subject) {
				s.db.become(state{value: "v", delay: time.Second})
				wait := background(func() { s.getsAll(numbered("slow", 30), "v") })
				time.Sleep(moment)
				s.db.become(state{value: "v"})
				for _, key := range numbered("k", 20) {
					start := time.Now()
					s.gets(key, "v")
					miss := time.Since(start)
					s.gets(key, "v")
					if hit := time.Since(start) - miss; miss > hit+time.Millisecond {
						s.Errorf("a miss took %v, and a hit %v", miss, hit)
					}
				}
				wait()
			})
		})
	}
}

func TestEachKeyOfABatchHasItsOwnResult(t *testing.T) {
	eachWayInBatches(t, node.CacheConfig{NegativeTTL: time.Minute}, func(s *subject, read manyReader) {
		s.db.become(state{loader: func(_ context.Context, key string) (node.Loaded, error) {
			switch key[:3] {
			case "bad":
				return node.Loaded{}, io.ErrUnexpectedEOF
			case "non":
				return node.Loaded{}, cache.ErrNotFound
			}
			return node.Loaded{Value: []byte(key)}, nil
		}})
		keys := slices.Concat(numbered("key", 20), []string{"none", "bad", ""})
		for range 2 {
			results := read(s.c, keys...)
			equal(s, "the values", texts(results[:21]), strings.Join(keys[:20], " ")+" "+absent)
			s.fails(results[21].Err, cache.ErrLoadFailed, "unexpected EOF")
			s.fails(results[22].Err, cache.ErrInvalid)
		}
		s.loaded(23)
	})
}

func TestEachKeyOfABatchHasItsOwnLifetime(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromBatches, TTL: time.Hour}, func(s *subject) {
		s.db.become(state{loader: func(_ context.Context, key string) (node.Loaded, error) {
			return node.Loaded{Value: []byte("v"), TTL: time.Duration(key[5]-'0') * time.Minute, NoStore: key[5] == '9'}, nil
		}})
		keys := numbered("k", 10)
		s.getsAll(keys, "v")
		equal(s, "the ttls", fmt.Sprint(s.inspect(keys[0]).TTL, s.inspect(keys[1]).TTL, s.inspect(keys[8]).TTL), "1h0m0s 1m0s 8m0s")
		s.holds(keys[9], absent)
	})
}

func TestWriteDuringABatchVoidsOnlyItsKey(t *testing.T) {
	eachWayInBatches(t, node.CacheConfig{}, func(s *subject, read manyReader) {
		s.db.become(state{value: "old", delay: time.Second})
		keys := numbered("k", 30)
		wait := background(func() { read(s.c, keys...) })
		time.Sleep(moment)
		s.ok(s.other.Set(s.ctx, keys[0], []byte("new")))
		s.ok(s.other.Delete(s.ctx, keys[1]))
		wait()
		s.holds(keys[0], "new")
		s.holds(keys[1], absent)
		s.counts(29)
		s.loaded(30)
	})
}

func TestOverlappingBatchesLoadEachKeyOnceAndNeverWaitInACircle(t *testing.T) {
	eachWayInBatches(t, node.CacheConfig{}, func(s *subject, read manyReader) {
		s.db.become(state{value: "v", delay: time.Second})
		keys, start := numbered("k", 200), time.Now()
		s.together(16, func(i int, c *cache.Cache) {
			own := slices.Concat(keys[10*i:], keys[:10*i])
			if i%2 == 1 {
				slices.Reverse(own)
			}
			equal(s, "the values", texts(read(c, own...)), repeated("v", 200))
		})
		s.about("the reads took", time.Since(start), time.Second)
		s.loaded(200)
	})
}

func TestBatchesFollowTheirPartitions(t *testing.T) {
	eachWayInBatches(t, node.CacheConfig{LoadTimeout: time.Minute}, func(s *subject, read manyReader) {
		s.db.become(state{value: "v", delay: 20 * time.Second})
		keys := numbered("k", 300)
		wait := background(func() { equal(s, "the values", texts(read(s.c, keys...)), repeated("v", 300)) })
		time.Sleep(moment)
		s.reshuffle()
		wait()
		s.loaded(300)
		s.counts(300)
	})
}

func TestFailedBatchGivesStaleValues(t *testing.T) {
	eachWayInBatches(t, node.CacheConfig{TTL: time.Second, StaleIfError: time.Hour}, func(s *subject, read manyReader) {
		read(s.c, "a", "b")
		time.Sleep(2 * time.Second)
		s.db.become(state{down: true})
		results := read(s.c, "a", "b", "c")
		equal(s, "the values", fmt.Sprint(texts(results[:2]), " ", results[0].Stale), "v1 v1 true")
		s.fails(results[2].Err, cache.ErrLoadFailed, "500 tables")
	})
}

func TestBatchThatHangsOrPanicsFailsItsKeysAndIsBackedOffFrom(t *testing.T) {
	hang := func(ctx context.Context, keys []string) (map[string]node.Loaded, error) {
		if keys[0] == "panic" {
			panic("out of tables")
		}
		<-ctx.Done()
		return nil, ctx.Err()
	}
	eachWay(t, node.CacheConfig{BatchLoader: hang, LoadTimeout: time.Second}, func(s *subject) {
		s.fails(errOf(s.c.Get(s.ctx, "panic")), cache.ErrLoadFailed, "out of tables")
		start := time.Now()
		s.fails(errOf(s.c.GetMany(s.ctx, numbered("k", 200))), cache.ErrLoadTimeout, "200 of 200")
		s.fails(errOf(s.c.Get(s.ctx, "another")), cache.ErrLoadFailed, "backing off")
		s.about("the reads took", time.Since(start), time.Second)
	})
}

func TestKeysThatACallerGivesUpAreLoadedByOneThatWaits(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		s.db.become(state{value: "v", delay: time.Second})
		keys := numbered("k", 50)
		hasty, cancel := context.WithTimeout(s.ctx, 4*moment)
		defer cancel()
		wait := background(func() { s.fails(errOf(s.other.GetOrLoadMany(hasty, keys, s.queryingMany)), context.DeadlineExceeded) })
		time.Sleep(moment)
		results, err := s.c.GetOrLoadMany(s.ctx, keys, s.queryingMany)
		s.ok(err)
		equal(s, "the values", texts(results), repeated("v", 50))
		s.loaded(100)
		wait()
	})
}

// Each page needs a part, which may be in its own batch or in one that needs it.
func TestBatchThatNeedsItsOwnKeysIsTakenApart(t *testing.T) {
	eachWayInBatches(t, node.CacheConfig{MaxLoads: 16}, func(s *subject, read manyReader) {
		s.db.become(state{loader: func(ctx context.Context, key string) (node.Loaded, error) {
			number, needs := strings.CutPrefix(key, "page")
			if key == "itself" || needs {
				value, err := s.c.GetOrLoad(ctx, map[bool]string{true: "part" + number, false: key}[needs], returning("v"))
				return node.Loaded{Value: value}, err
			}
			return node.Loaded{Value: []byte("v")}, nil
		}})
		start := time.Now()
		results := read(s.c, slices.Concat(numbered("page", 40), numbered("part", 40), []string{"itself"})...)
		equal(s, "the values", texts(results[:80]), repeated("v", 80))
		s.fails(results[80].Err, cache.ErrLoadCycle)
		if took := time.Since(start); took > time.Second {
			s.Errorf("the batch took %v", took)
		}
	})
}

func TestTypedGetOrLoadMany(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		users := cache.NewTyped(s.c, cache.JSON[user]())
		s.ok(users.Set(s.ctx, "1", user{"Ann"}))
		got, err := users.GetOrLoadMany(s.ctx, []string{"1", "2", "3", "4"}, func(_ context.Context, keys []string) (map[string]user, error) {
			equal(s, "the keys to load", fmt.Sprint(keys), "[2 3 4]")
			return map[string]user{"2": {"Bob"}}, cache.KeyErrors{"4": io.EOF}
		})
		s.fails(err, io.EOF, "1 of 4")
		s.yes(maps.Equal(got, map[string]user{"1": {"Ann"}, "2": {"Bob"}}), nil)
		s.holds("2", `{"name":"Bob"}`)
	})
}
