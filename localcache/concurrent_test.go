package localcache_test

import (
	"context"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/hearthcache/hearth/localcache"
)

// A resource counts how often it is released, by the destroyer or by a caller who owns it.
type resource struct {
	size     int64
	released atomic.Int32
}

type resourceCache = localcache.Cache[int, *resource]

type ledger struct {
	mu  sync.Mutex
	all []*resource
}

func (l *ledger) open() *resource {
	l.mu.Lock()
	defer l.mu.Unlock()
	r := &resource{size: int64(len(l.all) % 20)}
	l.all = append(l.all, r)
	return r
}

func (l *ledger) opened() []*resource {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.all
}

func TestEveryValueIsDestroyedExactlyOnceUnderConcurrentUse(t *testing.T) {
	for seed := range uint64(max(*seeds/3, 1)) {
		running := goleak.IgnoreCurrent()
		var resources ledger
		var c *resourceCache
		c = newCache(t, localcache.Config[int, *resource]{
			MaxEntries: 100, MaxBytes: 1000, Size: func(_ int, r *resource) int64 { return r.size },
			TTL: 5 * time.Millisecond, NegativeTTL: time.Millisecond, LoadTimeout: time.Millisecond,
			Groups: 3, GroupOf: func(key int) int { return key % 3 },
			Loader: func(_ context.Context, key int) (*resource, error) {
				if runtime.Gosched(); key%7 == 0 {
					return nil, localcache.ErrNotFound
				}
				return resources.open(), nil
			},
			Destroyer: func(key int, r *resource, _ localcache.Cause) {
				r.released.Add(1)
				c.Contains(key)
			},
		})
		c.Listen(func(e localcache.Event[int, *resource]) { c.Touch(e.Key) })

		const workers, steps = 6, 2500
		var taken atomic.Int32
		inParallel(workers, func(worker int) {
			random := rand.New(rand.NewPCG(seed, uint64(worker)))
			for range steps {
				useResources(t.Context(), c, random, &resources)
				if taken.Add(1) == workers*steps*9/10 {
					c.Close()
				}
			}
		})
		// Once the loaders' goroutines are gone, so are their late results.
		goleak.VerifyNone(t, running)
		opened := resources.opened()
		for i, r := range opened {
			if n := r.released.Load(); n != 1 {
				t.Fatalf("seed %d: value %d of %d was released %d times", seed, i, len(opened), n)
			}
		}
		stats := c.Stats()
		if stats.Entries != 0 || stats.Bytes != 0 || stats.Evicted == 0 || stats.Loads == 0 {
			t.Fatalf("seed %d: %+v", seed, stats)
		}
	}
}

func useResources(ctx context.Context, c *resourceCache, random *rand.Rand, resources *ledger) {
	key := random.IntN(1 << random.IntN(11))
	isSmall := func(r *resource) bool { return r.size < 10 }
	offer := func(store func(r *resource) (bool, error)) {
		r := resources.open()
		if stored, err := store(r); !stored || err != nil {
			r.released.Add(1)
		}
	}
	switch n := random.IntN(200); {
	case n < 60:
		offer(func(r *resource) (bool, error) {
			return true, c.Set(key, r, localcache.WithIdle(time.Duration(random.IntN(3))*100*time.Microsecond))
		})
	case n < 70:
		offer(func(r *resource) (bool, error) { return c.SetIfAbsent(key, r, localcache.WithTTL(0)) })
	case n < 80:
		offer(func(r *resource) (bool, error) { return c.CompareAndSwap(key, isSmall, r) })
	case n < 90:
		offer(func(r *resource) (bool, error) {
			old, existed, err := c.Swap(key, r)
			if existed {
				old.released.Add(1)
			}
			return true, err
		})
	case n < 100:
		if r, ok := c.Take(key); ok {
			r.released.Add(1)
		}
	case n < 110:
		c.Delete(key)
	case n < 115:
		c.CompareAndDelete(key, isSmall)
	case n < 125:
		_ = c.ResetLifetimes(key)
	case n < 160:
		_, _ = c.Get(ctx, key)
	case n == 160:
		c.Sweep()
	case n == 161:
		c.Group(key % 3).Clear()
	case n == 162:
		_ = c.Resize(10+random.IntN(100), 100+random.Int64N(1000))
	default:
		c.Lookup(key)
	}
}

func TestCompareAndSwapLosesNoIncrement(t *testing.T) {
	const workers, each = 4, 1000
	c := newCache(t, intConfig{})
	must(t, c.Set(1, 0))
	inParallel(workers, func(int) {
		for done := 0; done < each; {
			seen, _ := c.Lookup(1)
			if swapped, _ := c.CompareAndSwap(1, func(now int) bool { return now == seen }, seen+1); swapped {
				done++
			}
		}
	})
	wantValue(t, c, 1, workers*each)
}

func TestHitsThatRaceWithUpdateAreAllCounted(t *testing.T) {
	const readers, each = 2, 20_000
	c := newCache(t, intConfig{ExactHits: true})
	must(t, c.Set(1, 1))
	inParallel(readers+1, func(worker int) {
		for range each {
			if worker == readers {
				_ = c.Update(1, localcache.WithTTL(time.Hour))
			} else {
				c.Lookup(1)
			}
		}
	})
	equal(t, "hits", inspect(t, c, 1).Hits, readers*each)
}

// Enough keys come and go to grow, split, merge and shrink segments under the reader.
func TestReadsAndIterationSurviveConcurrentWrites(t *testing.T) {
	const lasting, passing = 500, 12_000
	c := newCache(t, intConfig{Groups: 16, GroupOf: func(int) int { return 0 }})
	fill(t, c, lasting)
	var finished atomic.Bool
	inParallel(2, func(worker int) {
		if worker == 0 {
			defer finished.Store(true)
			for key := lasting; key < passing; key++ {
				_, _ = c.Set(key, key), c.Set(key%lasting, key%lasting)
			}
			for key := lasting; key < passing; key++ {
				c.Delete(key)
			}
			return
		}
		for last := false; !last; {
			last = finished.Load()
			seen := make([]bool, passing)
			for key, value := range c.All() {
				if seen[key] || key != value {
					t.Errorf("key %d came twice, or with the value %d", key, value)
				}
				seen[key] = true
			}
			for key := range lasting {
				if _, hit := c.Lookup(key); !hit || !seen[key] {
					t.Errorf("key %d: hit %v, yielded %v", key, hit, seen[key])
				}
			}
		}
	})
}

func TestOnRemoveRunsBeforeAReaderFindsTheValueGone(t *testing.T) {
	entered, release := make(gate), make(gate)
	c := newCache(t, intConfig{OnRemove: func(int, int, localcache.Cause) {
		close(entered)
		<-release
	}})
	defer close(release)
	must(t, c.Set(1, 1))
	go c.Delete(1)
	<-entered
	wantValue(t, c, 1, 1)
}

func TestReadsGoOnWhileAWriterHoldsTheLock(t *testing.T) {
	locked, release := make(gate), make(gate)
	c := newCache(t, intConfig{OnRemove: func(_, _ int, cause localcache.Cause) {
		if cause == localcache.Replaced {
			close(locked)
			<-release
		}
	}})
	fill(t, c, 100)
	inParallel(2, func(worker int) {
		if worker == 0 {
			_ = c.Set(0, -1)
			return
		}
		<-locked
		defer close(release)
		for key := range 100 {
			if value, ok := c.Lookup(key); !ok || value != key {
				t.Errorf("key %d: got %d, %v", key, value, ok)
			}
		}
	})
}
