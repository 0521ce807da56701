package localcache_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/localcache"
)

func TestStampedeOnAnInstantLoaderLoadsOnce(t *testing.T) {
	const rounds, callers = 300, 16
	var loads [rounds]atomic.Int32
	c := newCache(t, intConfig{Loader: func(_ context.Context, key int) (int, error) {
		loads[key].Add(1)
		return key + 1, nil
	}})
	for key := range rounds {
		inParallel(callers, func(int) {
			if got, err := c.Get(t.Context(), key); got != key+1 || err != nil {
				t.Errorf("key %d: got %d, %v", key, got, err)
			}
		})
		equal(t, "loads", loads[key].Load(), 1)
	}
}

func TestCancellingTheFirstWaiterLeavesTheLoadToTheRest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		type traceKey struct{}
		g := make(gate)
		c := newCache(t, intConfig{Loader: func(ctx context.Context, _ int) (int, error) {
			value := <-g
			if ctx.Value(traceKey{}) != "first" {
				t.Error("the loader's context lacks the first caller's values")
			}
			return value, ctx.Err()
		}})
		ctx, cancel := context.WithCancel(context.WithValue(t.Context(), traceKey{}, "first"))
		first := startGet(ctx, c, 1)
		var rest []<-chan result
		for range 99 {
			rest = append(rest, startGet(t.Context(), c, 1))
		}
		cancel()
		wantError(t, (<-first).err, context.Canceled)
		g <- 7
		for _, waiter := range rest {
			equal(t, "a waiter's result", <-waiter, result{7, nil})
		}
		equal(t, "loads", c.Stats().Loads, 1)
	})
}

func TestLoadThatEveryWaiterLeftIsStillStored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := make(gate)
		c := newCache(t, intConfig{Loader: g.load})
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := c.Get(ctx, 1)
		wantError(t, err, context.DeadlineExceeded)
		g <- 7
		synctest.Wait()
		wantValue(t, c, 1, 7)
	})
}

func TestLoadBlocksOnlyCallersOfItsKey(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := make(gate)
		c := newCache(t, intConfig{Loader: func(ctx context.Context, key int) (int, error) {
			if key < 0 {
				return g.load(ctx, key)
			}
			return key, nil
		}})
		blocked := startGet(t.Context(), c, -1)
		for key := range 300 { // enough to meet every shard
			equal(t, "another key", <-startGet(t.Context(), c, key), result{key, nil})
			must(t, c.Set(key, 0))
		}
		g <- 7
		equal(t, "the blocked key", <-blocked, result{7, nil})
	})
}

var writesDuringALoad = map[string]func(c *intCache){
	"Set":         func(c *intCache) { _ = c.Set(1, 2) },
	"SetIfAbsent": func(c *intCache) { _, _ = c.SetIfAbsent(1, 2) },
	"Restore":     func(c *intCache) { _ = c.Restore(intSnapshot{Key: 1, Value: 2}) },
	"Delete":      func(c *intCache) { c.Delete(1) },
	"Take":        func(c *intCache) { c.Take(1) },
	"Clear":       func(c *intCache) { c.Clear() },
	"Group.Clear": func(c *intCache) { c.Group(0).Clear() },
}

func TestWriteDuringALoadHidesItsResultFromLaterReads(t *testing.T) {
	for name, write := range writesDuringALoad {
		for _, destroys := range []bool{false, true} {
			t.Run(fmt.Sprintf("%s/destroyer=%v", name, destroys), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					const stale, fresh = 9, 2
					var destroyed recorder
					var calls atomic.Int32
					g := make(gate)
					config := intConfig{Loader: func(ctx context.Context, key int) (int, error) {
						if calls.Add(1) == 1 {
							return g.load(ctx, key)
						}
						return fresh, nil
					}}
					if destroys {
						config.Destroyer = destroyed.record
					}
					c := newCache(t, config)
					early := startGet(t.Context(), c, 1)
					write(c)
					equal(t, "a Get after the write", <-startGet(t.Context(), c, 1), result{fresh, nil})
					g <- stale
					synctest.Wait()
					wantValue(t, c, 1, fresh)
					if destroys {
						equal(t, "the early waiter", <-early, result{fresh, nil})
						destroyed.want(t, removal{stale, localcache.Discarded})
					} else {
						equal(t, "the early waiter", <-early, result{stale, nil})
					}
				})
			})
		}
	}
}

func TestVoidedLoadThatEndsFirstLeavesTheKeyToItsSuccessor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const stale, fresh = 9, 2
		gates := []gate{make(gate), make(gate)}
		var calls atomic.Int32
		c := newCache(t, intConfig{Loader: func(ctx context.Context, key int) (int, error) {
			return gates[calls.Add(1)-1].load(ctx, key)
		}})
		startGet(t.Context(), c, 1)
		c.Delete(1)
		late := startGet(t.Context(), c, 1)
		gates[0] <- stale
		synctest.Wait()
		wantMiss(t, c, 1)
		gates[1] <- fresh
		equal(t, "a Get after the Delete", <-late, result{fresh, nil})
		wantValue(t, c, 1, fresh)
	})
}

// With more groups than locks, each group is one table and shares its lock with others.
const manyGroups, fewLocks = 64, 16

func TestLoadThatEndsDuringAClearIsNotStored(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := make(gate)
		c := newCache(t, intConfig{
			Groups: manyGroups, Concurrency: fewLocks, GroupOf: func(int) int { return 0 },
			Loader: g.load,
			Destroyer: func(_, _ int, cause localcache.Cause) {
				if cause == localcache.Deleted { // Clear has just passed the loading key's table
					g <- 9
					synctest.Wait()
				}
			},
		})
		must(t, c.Set(0, 0))
		ctx, leave := context.WithCancel(t.Context())
		waiter := startGet(ctx, c, 1)
		leave()
		<-waiter
		c.Clear()
		wantMiss(t, c, 1)
	})
}

func TestClearingAGroupVoidsOnlyItsOwnLoads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const cleared = 20
		g := make(gate)
		c := newCache(t, intConfig{Groups: manyGroups, Concurrency: fewLocks, GroupOf: func(key int) int { return key }, Loader: g.load})
		for key := range manyGroups {
			startGet(t.Context(), c, key)
		}
		c.Group(cleared).Clear()
		close(g)
		synctest.Wait()
		wantMiss(t, c, cleared)
		equal(t, "entries", c.Len(), manyGroups-1)
	})
}

// The origin moves on before each Delete, so no Get that starts afterwards may see an older value.
func TestNoGetIsStalerThanTheLastDelete(t *testing.T) {
	var origin, acknowledged atomic.Int64
	c := newCache(t, intConfig{Loader: func(context.Context, int) (int, error) {
		defer runtime.Gosched()
		return int(origin.Load()), nil
	}})
	inParallel(4, func(worker int) {
		for range 3000 {
			if worker == 0 {
				version := origin.Add(1)
				c.Delete(1)
				acknowledged.Store(version)
			}
			floor := int(acknowledged.Load())
			if got, err := c.Get(t.Context(), 1); got < floor || err != nil {
				t.Errorf("got %d, %v after the Delete for %d", got, err, floor)
				return
			}
		}
	})
}

func TestKeyRecoversFromABrokenLoader(t *testing.T) {
	errOrigin := errors.New("origin is down")
	for name, tc := range map[string]struct {
		fail func(hang gate) error
		want error
	}{
		"fails":              {func(gate) error { return errOrigin }, errOrigin},
		"panics":             {func(gate) error { panic("oops") }, localcache.ErrLoaderPanic},
		"ends its goroutine": {func(gate) error { runtime.Goexit(); return nil }, localcache.ErrLoaderPanic},
		"hangs":              {func(hang gate) error { <-hang; return nil }, context.DeadlineExceeded},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var calls atomic.Int32
				hang := make(gate)
				c := newCache(t, intConfig{LoadTimeout: 5 * time.Second, Logger: silent, Loader: func(context.Context, int) (int, error) {
					if calls.Add(1) > 1 {
						return 2, nil
					}
					time.Sleep(time.Second)
					return 1, tc.fail(hang)
				}})
				first, second := startGet(t.Context(), c, 1), startGet(t.Context(), c, 1)
				pass(5 * time.Second)
				equal(t, "waiters released", len(first)+len(second), 2)
				wantError(t, (<-first).err, tc.want)
				wantError(t, (<-second).err, tc.want)
				equal(t, "the next Get", <-startGet(t.Context(), c, 1), result{2, nil})
				close(hang)
				synctest.Wait()
				wantValue(t, c, 1, 2)
				equal(t, "load errors", c.Stats().LoadErrors, 1)
			})
		})
	}
}

func TestAbsentKeyIsLoadedOncePerNegativeTTL(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(t, intConfig{NegativeTTL: time.Minute, Loader: func(_ context.Context, key int) (int, error) {
			return 0, fmt.Errorf("user %d: %w", key, localcache.ErrNotFound)
		}})
		wantLoads := func(want uint64) {
			t.Helper()
			_, err := c.Get(t.Context(), 1)
			wantError(t, err, localcache.ErrNotFound)
			equal(t, "loads", c.Stats().Loads, want)
		}
		wantLoads(1)
		pass(time.Minute - 1)
		wantLoads(1)
		pass(1)
		wantLoads(2)
		equal(t, "entries", c.Len(), 0)
		equal(t, "load errors", c.Stats().LoadErrors, 0)

		must(t, c.Set(1, 5))
		equal(t, "after Set", <-startGet(t.Context(), c, 1), result{5, nil})
		c.Delete(1)
		wantLoads(3)
		c.Clear()
		wantLoads(4)
	})
}

func TestGetWithoutALoaderGivesErrNotFound(t *testing.T) {
	_, err := newCache(t, intConfig{}).Get(t.Context(), 1)
	wantError(t, err, localcache.ErrNotFound)
}

func TestLoaderChoosesItsEntrysLifetimes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(t, intConfig{TTL: time.Hour, LoaderWithOptions: func(_ context.Context, key int) (int, []localcache.Option, error) {
			time.Sleep(time.Second)
			return key, []localcache.Option{localcache.WithTTL(time.Duration(key) * time.Second)}, nil
		}})
		equal(t, "Get", <-startGet(t.Context(), c, 3), result{3, nil})
		pass(3*time.Second - 1)
		wantValue(t, c, 3, 3)
		pass(1)
		wantMiss(t, c, 3)
		wantError(t, (<-startGet(t.Context(), c, -1)).err, localcache.ErrInvalid)
	})
}

func TestLoaderMayGetAnotherKey(t *testing.T) {
	var c *intCache
	c = newCache(t, intConfig{Loader: func(ctx context.Context, key int) (int, error) {
		if key == 0 {
			return 0, nil
		}
		below, err := c.Get(ctx, key-1)
		return below + key, err
	}})
	got, err := c.Get(t.Context(), 100)
	equal(t, "Get", result{got, err}, result{5050, nil})
}

func TestLoadedValueTooLargeToStore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := intConfig{MaxBytes: 10, Size: valueAsSize, Loader: func(context.Context, int) (int, error) { return 11, nil }}
		c := newCache(t, config)
		equal(t, "with no destroyer", <-startGet(t.Context(), c, 1), result{11, nil})
		equal(t, "entries", c.Len(), 0)

		var destroyed recorder
		config.Destroyer = destroyed.record
		wantError(t, (<-startGet(t.Context(), newCache(t, config), 1)).err, localcache.ErrTooLarge)
		destroyed.want(t, removal{11, localcache.Discarded})
	})
}
