package conformance

import (
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

// nestedLoader loads key, and reads other keys with read.
type nestedLoader func(ctx context.Context, key string, read reader) ([]byte, error)

// reader gets a key of the subject's cache, loading it on a miss.
type reader func(ctx context.Context, key string) ([]byte, error)

// inNodes has the nodes run load, and inCallers the callers of GetOrLoad.
func inNodes(s *subject, load nestedLoader) reader {
	s.db.become(state{loader: func(ctx context.Context, key string) (node.Loaded, error) {
		value, err := load(ctx, key, s.c.Get)
		return node.Loaded{Value: value}, err
	}})
	return s.c.Get
}

func inCallers(s *subject, load nestedLoader) (read reader) {
	return func(ctx context.Context, key string) ([]byte, error) {
		return s.c.GetOrLoad(ctx, key, func(ctx context.Context) ([]byte, error) { return load(ctx, key, inCallers(s, load)) })
	}
}

// inBoth has nodes load the keys that end in an even digit, and callers the rest.
func inBoth(s *subject, load nestedLoader) reader {
	var read reader
	mixed := func(ctx context.Context, key string, _ reader) ([]byte, error) { return load(ctx, key, read) }
	readers := [2]reader{inNodes(s, mixed), inCallers(s, mixed)}
	read = func(ctx context.Context, key string) ([]byte, error) { return readers[key[len(key)-1]%2](ctx, key) }
	return read
}

type placement func(*subject, nestedLoader) reader

// eachWayAndPlacement is eachWay for every place where loaders can run.
func eachWayAndPlacement(t *testing.T, config node.CacheConfig, test func(*subject, placement)) {
	t.Helper()
	t.Parallel()
	config.Origin = fromLoader
	for name, place := range map[string]placement{"nodes": inNodes, "callers": inCallers, "both": inBoth} {
		t.Run(name, func(t *testing.T) { eachWay(t, config, func(s *subject) { test(s, place) }) })
	}
}

// readsThroughMoves has 32 readers ask for new pages while nodes join and
// drain, and returns how many they asked for. Each page's value is "v".
func (s *subject) readsThroughMoves(read reader) int64 {
	var asked atomic.Int64
	var stop atomic.Bool
	defer stop.Store(true)
	wait := background(func() {
		concurrently(32, func(i int) {
			for time.Sleep(time.Duration(i) * 3 * time.Millisecond); !stop.Load(); {
				start := time.Now()
				equal(s, "a page", text(read(s.ctx, fmt.Sprint("page:", asked.Add(1)))), "v")
				if took := time.Since(start); took > time.Second {
					s.Errorf("a read took %v", took)
				}
			}
		})
	})
	time.Sleep(4 * moment)
	s.reshuffle()
	stop.Store(true)
	wait()
	return asked.Load()
}

func TestMovesFailNoReadAndRepeatNoLoadThoughLoadersReadAnotherCache(t *testing.T) {
	withUsers := func(c *testcluster.Cluster) { c.Config.Caches["users"] = c.Config.Caches["c"] }
	for name, place := range map[string]placement{"nodes": inNodes, "callers": inCallers} {
		for how, pass := range map[string]func(*subject, context.Context) context.Context{
			"with the context": func(_ *subject, ctx context.Context) context.Context { return ctx },
			"without it":       func(s *subject, _ context.Context) context.Context { return s.ctx },
		} {
			t.Run(name+" "+how, func(t *testing.T) {
				eachWay(t, node.CacheConfig{Origin: fromLoader}, func(s *subject) {
					var loads atomic.Int64
					work := func(context.Context) ([]byte, error) {
						loads.Add(1)
						time.Sleep(moment)
						return []byte("v"), nil
					}
					asked := s.readsThroughMoves(place(s, func(ctx context.Context, key string, _ reader) ([]byte, error) {
						_, _ = work(ctx)
						return s.handle("users").GetOrLoad(pass(s, ctx), key, work)
					}))
					equal(s, "loads", loads.Load(), 2*asked)
				}, withUsers)
			})
		}
	}
}

func TestMovesFailNoReadAndRepeatNoLoadThoughAnHTTPOriginReadsTheCache(t *testing.T) {
	t.Parallel()
	for _, w := range ways {
		t.Run(string(w), func(t *testing.T) {
			var users atomic.Pointer[cache.Cache]
			var loads atomic.Int64
			origin := func(w http.ResponseWriter, r *http.Request) {
				loads.Add(1)
				time.Sleep(moment)
				value := []byte("v")
				if key, isPage := strings.CutPrefix(r.URL.Path, "/c/"); isPage {
					value = []byte(text(users.Load().Get(r.Context(), key)))
				}
				_, _ = w.Write(value)
			}
			w.simulate(t, node.CacheConfig{}, func(s *subject) {
				users.Store(s.handle("users"))
				asked := s.readsThroughMoves(s.c.Get)
				equal(s, "loads", loads.Load(), 2*asked)
			}, func(c *testcluster.Cluster) {
				url := c.Serve(http.HandlerFunc(origin))
				c.Config.Caches = map[string]node.CacheConfig{"c": {Origin: url + "/c/{key}"}, "users": {Origin: url + "/users/{key}"}}
			})
		})
	}
}

// descending is a loader whose key "N:x" needs "N-1:x". It calls query before and after.
func descending(query func()) nestedLoader {
	return func(ctx context.Context, key string, read reader) ([]byte, error) {
		query()
		level, rest, _ := strings.Cut(key, ":")
		if n, _ := strconv.Atoi(level); n > 0 {
			defer query()
			return read(ctx, fmt.Sprint(n-1, ":", rest))
		}
		return []byte("v"), nil
	}
}

func TestNestedLoadsInOneCacheAreAllAnsweredWithinMaxLoads(t *testing.T) {
	const maxLoads, pages = 8, 300
	for _, depth := range []int{1, 4} {
		t.Run(fmt.Sprint("depth ", depth), func(t *testing.T) {
			eachWay(t, node.CacheConfig{Origin: fromLoader, MaxLoads: maxLoads}, func(s *subject) {
				origin := newDatabase()
				origin.become(state{delay: 10 * time.Millisecond})
				inNodes(s, descending(func() { s.ok(errOf(origin.query(s.ctx, ""))) }))
				// Others want the innermost keys too, whose loads are thus queued behind the pages.
				wait := background(func() {
					time.Sleep(time.Millisecond)
					s.ok(errOf(s.other.GetMany(s.ctx, numbered("0:", pages))))
				})
				s.getsAll(numbered(fmt.Sprint(depth, ":"), pages), "v")
				wait()
				s.loaded(pages * (depth + 1))
				_, _, peak := origin.counters()
				equal(s, "the most queries at once, on three nodes", peak, 3*maxLoads)
			})
		})
	}
}

func TestLoadsNestDeeperThanMaxLoads(t *testing.T) {
	eachWayAndPlacement(t, node.CacheConfig{MaxLoads: 1}, func(s *subject, place placement) {
		read := place(s, func(ctx context.Context, key string, read reader) ([]byte, error) {
			if n, _ := strconv.Atoi(key); n > 0 {
				return read(ctx, strconv.Itoa(n-1))
			}
			time.Sleep(4 * moment) // while all the others search for a cycle
			return []byte("v"), nil
		})
		equal(s, "the outermost", text(read(s.ctx, "40")), "v")
	})
}

func TestLoadsThatShareWhatTheyNeedAreNoCycle(t *testing.T) {
	eachWayAndPlacement(t, node.CacheConfig{MaxLoads: 2}, func(s *subject, place placement) {
		const keys = 8
		read := place(s, func(ctx context.Context, key string, read reader) ([]byte, error) {
			n, _ := strconv.Atoi(key)
			concurrently(n, func(i int) { equal(s, "an inner read", text(read(ctx, strconv.Itoa(i))), "v") })
			time.Sleep(moment)
			return []byte("v"), nil
		})
		concurrently(keys, func(i int) { equal(s, "an outer read", text(read(s.ctx, strconv.Itoa(i))), "v") })
	})
}

func TestCycleFailsPromptlyAndSaysSoWhereverItIsEntered(t *testing.T) {
	eachWayAndPlacement(t, node.CacheConfig{MaxLoads: 4}, func(s *subject, place placement) {
		// The key "L:N" is the Nth in a cycle of L.
		read := place(s, func(ctx context.Context, key string, read reader) ([]byte, error) {
			var length, n int
			_, err := fmt.Sscanf(key, "%d:%d", &length, &n)
			s.ok(err)
			time.Sleep(5 * time.Millisecond)
			return read(ctx, fmt.Sprint(length, ":", (n+1)%length))
		})
		for _, length := range []int{1, 2, 3, 6} {
			for _, entrances := range []int{1, length} {
				start := time.Now()
				concurrently(2*entrances, func(i int) {
					s.fails(errOf(read(s.ctx, fmt.Sprint(length, ":", i/2))), cache.ErrLoadCycle, "needs its own result")
				})
				if took := time.Since(start); took > time.Second {
					s.Errorf("a cycle of %d, entered at %d keys, took %v", length, entrances, took)
				}
			}
		}
	})
}

func TestCyclesAreNoOutageAndALoaderMayFallBackOnOne(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromLoader}, func(s *subject) {
		inNodes(s, func(ctx context.Context, key string, read reader) ([]byte, error) {
			switch key {
			case "healthy":
			case "forgiving":
				s.fails(errOf(read(ctx, key)), cache.ErrLoadCycle)
			default:
				return nil, errOf(s.c.GetMany(ctx, []string{key}))
			}
			return []byte("v"), nil
		})
		for range 4 {
			results, _ := s.c.GetMany(s.ctx, numbered("k", 100))
			for _, result := range results {
				s.fails(result.Err, cache.ErrLoadCycle)
				s.fails(result.Err, cache.ErrLoadFailed)
			}
		}
		s.gets("healthy", "v")
		s.gets("forgiving", "v")
	})
}

func TestRecursionThatNeverRepeatsAKeyEnds(t *testing.T) {
	embedded.simulate(t, node.CacheConfig{Origin: fromLoader}, func(s *subject) {
		read := inNodes(s, func(ctx context.Context, key string, read reader) ([]byte, error) {
			n, _ := strconv.Atoi(key)
			return read(ctx, strconv.Itoa(n+1))
		})
		s.fails(errOf(read(s.ctx, "0")), cache.ErrLoadCycle, "nested more than 1024 deep")
	})
}

func TestNestedLoadsRecoverFromAnOutage(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromLoader}, func(s *subject) {
		s.db.become(state{down: true})
		s.fails(errOf(s.c.GetMany(s.ctx, numbered("down", 200))), cache.ErrLoadFailed)
		inNodes(s, descending(func() {}))
		time.Sleep(2 * time.Second)
		start := time.Now()
		s.getsAll(numbered("1:", 100), "v")
		s.about("the first batch after the outage", time.Since(start), 0)
	})
}

func TestWhatAnHTTPOriginAllowsHoldsForALoadThatMoves(t *testing.T) {
	type answer struct {
		status       int
		cacheControl string
		takes        time.Duration
	}
	config := node.CacheConfig{TTL: time.Second, NegativeTTL: time.Hour, StaleIfError: time.Hour}
	t.Parallel()
	for name, c := range map[string]struct {
		status       int
		cacheControl string
		// now is what the readers get, and later what they get once the origin is down.
		now, later error
	}{
		"value":               {http.StatusOK, "", nil, nil},
		"value, never stale":  {http.StatusOK, "max-age=1, must-revalidate", nil, cache.ErrLoadFailed},
		"absent":              {http.StatusNotFound, "", cache.ErrNotFound, cache.ErrNotFound},
		"absent, not to keep": {http.StatusNotFound, "no-store", cache.ErrNotFound, cache.ErrLoadFailed},
		"forbidden":           {http.StatusForbidden, "", cache.ErrLoadFailed, cache.ErrLoadFailed},
		"outage":              {http.StatusInternalServerError, "", nil, nil},
	} {
		t.Run(name, func(t *testing.T) {
			var current atomic.Pointer[answer]
			origin := func(w http.ResponseWriter, _ *http.Request) {
				a := current.Load()
				time.Sleep(a.takes)
				w.Header().Set("Cache-Control", a.cacheControl)
				w.WriteHeader(a.status)
			}
			sdk.simulate(t, config, func(s *subject) {
				allGet := func(a answer, want error) {
					current.Store(&a)
					results, _ := s.c.GetMany(s.ctx, numbered("k", 24))
					for _, result := range results {
						s.fails(result.Err, want)
					}
					time.Sleep(2 * config.TTL)
				}
				allGet(answer{status: http.StatusOK}, nil)
				wait := background(func() { allGet(answer{c.status, c.cacheControl, 2 * time.Second}, c.now) })
				time.Sleep(moment)
				s.cluster.Grow(2)
				wait()
				allGet(answer{status: http.StatusInternalServerError}, c.later)
			}, func(cluster *testcluster.Cluster) {
				withOrigin := config
				withOrigin.Origin = cluster.Serve(http.HandlerFunc(origin)) + "/{key}"
				cluster.Config.Caches["c"] = withOrigin
			})
		})
	}
}
