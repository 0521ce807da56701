package conformance

import (
	"context"
	"io"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/node"
)

// permitPatience is how long the holder waits for a silent caller.
const permitPatience = 2 * time.Second

type loadFunc = func(context.Context) ([]byte, error)

func returning(value string) loadFunc {
	return func(context.Context) ([]byte, error) { return []byte(value), nil }
}

// querying is an application's loader of key from the database.
func (s *subject) querying(key string) loadFunc {
	return func(ctx context.Context) ([]byte, error) {
		loaded, err := s.db.load(ctx, key)
		return loaded.Value, err
	}
}

// allGetOrLoad checks n concurrent callers of GetOrLoad.
func (s *subject) allGetOrLoad(n int, key, want string) {
	s.Helper()
	s.together(n, func(_ int, c *cache.Cache) {
		equal(s, "GetOrLoad", text(c.GetOrLoad(s.ctx, key, s.querying(key))), want)
	})
}

func TestGetOrLoadRunsOneLoaderInTheCluster(t *testing.T) {
	eachWay(t, node.CacheConfig{TTL: time.Hour}, func(s *subject) {
		s.db.become(state{value: "v", delay: 2 * permitPatience})
		s.allGetOrLoad(1000, "k", "v")
		s.loaded(1)
		s.holds("k", "v")
		equal(s, "the ttl", s.inspect("k").TTL, time.Hour)

		s.db.become(state{value: "v"})
		for _, key := range numbered("quick", 30) {
			s.allGetOrLoad(20, key, "v")
		}
		s.loaded(31)

		s.ok(errOf(s.c.GetOrLoad(s.ctx, "own", returning("v"), cache.WithTTL(time.Minute), cache.WithMetadata(map[string]string{"a": "b"}))))
		equal(s, "the options", s.inspect("own").TTL.String()+s.entry("own").Metadata["a"], "1m0sb")
	})
}

func TestGetOrLoadSharesAbsenceAndFailure(t *testing.T) {
	eachWay(t, node.CacheConfig{NegativeTTL: time.Minute}, func(s *subject) {
		s.db.become(state{delay: moment})
		s.allGetOrLoad(20, "missing", absent)
		s.allGetOrLoad(20, "missing", absent)
		s.loaded(1)

		s.db.become(state{down: true, delay: moment})
		s.together(20, func(_ int, c *cache.Cache) {
			s.fails(errOf(c.GetOrLoad(s.ctx, "k", s.querying("k"))), cache.ErrLoadFailed, "tables are missing")
		})
		s.loaded(2)
		own := errOf(s.c.GetOrLoad(s.ctx, "k", func(context.Context) ([]byte, error) { return nil, io.ErrUnexpectedEOF }))
		s.fails(own, io.ErrUnexpectedEOF)
		equal(s, "the next GetOrLoad", text(s.c.GetOrLoad(s.ctx, "k", returning("v"))), "v")
	})
}

func TestPermitPassesOnWhenItsCallerFails(t *testing.T) {
	const loadTimeout = 5 * time.Second
	for name, c := range map[string]struct {
		fail   func(kill, cancel func())
		within time.Duration
	}{
		"dies":      {func(kill, _ func()) { kill() }, permitPatience},
		"gives up":  {func(_, cancel func()) { cancel() }, permitPatience},
		"panics":    {func(_, _ func()) { panic("boom") }, permitPatience},
		"stalls on": {func(_, _ func()) {}, loadTimeout},
	} {
		t.Run(name, func(t *testing.T) {
			eachWay(t, node.CacheConfig{LoadTimeout: loadTimeout}, func(s *subject) {
				doomed, unblock := s.cluster.Client(client.Config{}), make(chan struct{})
				ctx, cancel := context.WithCancel(s.ctx)
				defer cancel()
				wait := background(func() {
					defer func() { _ = recover() }()
					_, _ = doomed.Cache("c").GetOrLoad(ctx, "k", func(context.Context) ([]byte, error) {
						time.Sleep(2 * moment)
						c.fail(doomed.Host.PowerOff, cancel)
						<-unblock
						return []byte("late"), nil
					})
				})
				time.Sleep(moment)
				start := time.Now()
				s.allGetOrLoad(100, "k", "v1")
				if took := time.Since(start); took > c.within+time.Second {
					s.Errorf("the others waited %v, want about %v", took, c.within)
				}
				s.loaded(1)
				close(unblock)
				wait()
				s.holds("k", "v1")
			})
		})
	}
}

func TestCallerThatGivesUpPassesItsTurnOnAtOnce(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		s.together(1, func(_ int, c *cache.Cache) {
			ctx, giveUp := context.WithCancel(s.ctx)
			_, _ = c.GetOrLoad(ctx, "k", func(context.Context) ([]byte, error) {
				giveUp()
				return nil, ctx.Err()
			})
			soon, cancel := context.WithTimeout(s.ctx, permitPatience/2)
			defer cancel()
			equal(s, "the next caller's value", text(c.GetOrLoad(soon, "k", returning("v"))), "v")
		})
	})
}

func TestWriteDuringGetOrLoadVoidsThePermit(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		for key, write := range overruling(s) {
			var want string
			got, err := s.c.GetOrLoad(s.ctx, key, func(context.Context) ([]byte, error) {
				want = write(key)
				return []byte("old"), nil
			})
			equal(s, "what the loading caller gets", text(got, err), "old")
			s.holds(key, want)
		}

		// A caller that comes after the write does not wait for the void load.
		s.db.become(state{value: "old", delay: time.Second})
		wait := background(func() { s.allGetOrLoad(1, "k", "old") })
		time.Sleep(moment)
		s.ok(s.other.Delete(s.ctx, "k"))
		s.db.become(state{value: "new"})
		start := time.Now()
		s.allGetOrLoad(8, "k", "new")
		s.about("the later callers' wait", time.Since(start), 0)
		wait()
		s.holds("k", "new")
	})
}

func TestPermitsSurviveMoves(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		keys := numbered("k", 50)
		s.db.become(state{value: "v", delay: 3 * time.Second})
		wait := background(func() {
			concurrently(2*len(keys), func(i int) {
				c, key := []*cache.Cache{s.c, s.other}[i%2], keys[i/2]
				equal(s, "GetOrLoad", text(c.GetOrLoad(s.ctx, key, s.querying(key))), "v")
			})
		})
		time.Sleep(moment)
		s.reshuffle()
		wait()
		s.getsAll(keys, "v")
		s.loaded(len(keys))
	})
}

func TestGetOrLoadRidesThroughTheCrashOfTheHolderThatPermittedIt(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		keys := numbered("k", 30)
		s.db.become(state{value: "v", delay: time.Second})
		wait := background(func() {
			concurrently(4*len(keys), func(i int) {
				c, key := []*cache.Cache{s.c, s.other}[i%2], keys[i/4]
				equal(s, "GetOrLoad", text(c.GetOrLoad(s.ctx, key, s.querying(key))), "v")
			})
		})
		time.Sleep(moment)
		s.cluster.Crash(s.cluster.Members[2])
		wait()
		s.getsAll(keys, "v")
		// A permit dies with its holder, so those keys load once more.
		if n := s.db.loads(); n >= 2*len(keys) {
			s.Errorf("%d loads of %d keys", n, len(keys))
		}
	})
}

func TestGetOrLoadServesStaleWhenTheLoaderFails(t *testing.T) {
	eachWay(t, staleForAMinute, func(s *subject) {
		s.allGetOrLoad(1, "k", "v1")
		time.Sleep(time.Second)
		s.db.become(state{down: true, delay: moment})
		s.allGetOrLoad(8, "k", "v1")
		s.loaded(2)
		s.ok(s.c.Delete(s.ctx, "k"))
		s.fails(errOf(s.c.GetOrLoad(s.ctx, "k", s.querying("k"))), cache.ErrLoadFailed)
	})
}
