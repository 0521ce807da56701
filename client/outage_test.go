package client_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

const directlyAfter = 200 * time.Millisecond

// database counts the loads of each key, which take a while.
type database struct {
	takes time.Duration
	mu    sync.Mutex
	loads map[string]int
}

func (d *database) many(ctx context.Context, keys []string) (map[string][]byte, error) {
	values := map[string][]byte{}
	d.mu.Lock()
	if d.loads == nil {
		d.loads = map[string]int{}
	}
	for _, key := range keys {
		d.loads[key]++
		values[key] = []byte("row " + key)
	}
	d.mu.Unlock()
	select {
	case <-time.After(d.takes):
		return values, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (d *database) get(ctx context.Context, c *cache.Cache, key string) error {
	value, err := c.GetOrLoad(ctx, key, func(ctx context.Context) ([]byte, error) {
		values, err := d.many(ctx, []string{key})
		return values[key], err
	})
	if err == nil && string(value) != "row "+key {
		return fmt.Errorf("got %q", value)
	}
	clear(value) // Each caller has its own.
	return err
}

// stampede has many callers read key at once, and checks how long that takes and the loads so far.
func (d *database) stampede(t *testing.T, c *cache.Cache, key string, wait time.Duration, loads int) {
	t.Helper()
	began := time.Now()
	var callers sync.WaitGroup
	for range 20 {
		callers.Go(func() {
			if err := d.get(t.Context(), c, key); err != nil {
				t.Error(err)
			}
		})
	}
	callers.Wait()
	d.mu.Lock()
	defer d.mu.Unlock()
	if waited := time.Since(began) - d.takes; waited < wait || waited > wait+20*time.Millisecond || d.loads[key] != loads {
		t.Errorf("%s: waited %v, with %d loads; want %v and %d", key, waited, d.loads[key], wait, loads)
	}
}

// withNoCluster runs test on a cache whose client has never reached a node.
func withNoCluster(t *testing.T, test func(ctx context.Context, t *testing.T, c *cache.Cache)) {
	simulate(t, func(ctx context.Context, t *testing.T, _ *testcluster.Cluster, _ *simnet.Host) {
		c, err := client.New(ctx, client.Config{Addrs: []string{"nowhere.test"}, ConnectInBackground: true, LoadDirectlyAfter: directlyAfter})
		if err != nil {
			t.Fatal(err)
		}
		defer c.Close()
		time.Sleep(directlyAfter)
		test(ctx, t, c.Cache("default"))
	})
}

func TestClientThatStartsBeforeItsClusterLoadsDirectlyAndThenUsesIt(t *testing.T) {
	testcluster.Simulate(t, func(t *testing.T, cluster *testcluster.Cluster) {
		m := cluster.Add()
		m.Host.Freeze()
		db, began := &database{takes: time.Second}, time.Now()
		c := cluster.Client(client.Config{ConnectInBackground: true, LoadDirectlyAfter: directlyAfter, Near: client.NearConfig{MaxBytes: 1 << 20}}).Cache("default")
		if took := time.Since(began); took != 0 {
			t.Errorf("New took %v", took)
		}
		db.stampede(t, c, "k", directlyAfter, 1)
		db.stampede(t, c, "k", 0, 2)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := c.Get(ctx, "k"); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("Get gave %v", err)
		}

		defer time.AfterFunc(time.Second, m.Host.Thaw).Stop()
		if n, err := c.Count(t.Context()); n != 0 || err != nil {
			t.Errorf("the cache has %d entries, %v", n, err)
		}
		db.stampede(t, c, "k", 0, 3)
		if _, err := m.Cache("default").Lookup(t.Context(), "k"); err != nil {
			t.Errorf("the value was not stored: %v", err)
		}
	})
}

func TestOnlyASilentHolderMakesCallersLoadDirectly(t *testing.T) {
	testcluster.Simulate(t, func(t *testing.T, cluster *testcluster.Cluster) {
		m, db := cluster.Add(), &database{takes: 3 * time.Second}
		config := client.Config{LoadDirectlyAfter: directlyAfter}
		first, second := cluster.Client(config).Cache("default"), cluster.Client(config).Cache("default")

		// To wait for another process's slow load is no outage.
		var other sync.WaitGroup
		other.Go(func() { db.stampede(t, second, "slow", 0, 1) })
		db.stampede(t, first, "slow", 0, 1)
		other.Wait()

		// The caller with the permit does not wait to hand in its result, and the one that waited for it loads.
		other.Go(func() { db.stampede(t, second, "cut", directlyAfter, 2) })
		time.Sleep(directlyAfter / 4)
		m.Host.Freeze()
		defer m.Host.Thaw()
		db.stampede(t, first, "frozen", directlyAfter, 1)
		other.Wait()
	})
}

func TestRefusalsAreNoOutage(t *testing.T) {
	testcluster.Simulate(t, func(t *testing.T, cluster *testcluster.Cluster) {
		const token = "0123456789abcdef0123456789abcdef"
		cluster.Config.Security = node.Security{WriteTokens: []string{token}}
		cluster.Add()
		db, config := new(database), client.Config{ConnectInBackground: true, LoadDirectlyAfter: directlyAfter}
		stranger := cluster.Client(config)
		config.Token = token
		known, closed := cluster.Client(config), cluster.Client(config)
		_ = closed.Close()
		time.Sleep(time.Second)
		for want, err := range map[error]error{
			cache.ErrUnauthorized: db.get(t.Context(), stranger.Cache("default"), "k"),
			cache.ErrUnknownCache: db.get(t.Context(), known.Cache("other"), "k"),
			cache.ErrClosed:       db.get(t.Context(), closed.Cache("default"), "k"),
		} {
			if !errors.Is(err, want) {
				t.Errorf("got %v, want %v", err, want)
			}
		}
		if len(db.loads) > 0 {
			t.Errorf("it loaded %v", db.loads)
		}
	})
}

func TestMinorityThatRefusesToServeIsAnOutage(t *testing.T) {
	testcluster.Simulate(t, func(t *testing.T, cluster *testcluster.Cluster) {
		cluster.Add()
		cluster.Config.MinMembers = 2
		left := cluster.Add()
		cluster.Crash(cluster.Members[0])
		time.Sleep(10 * time.Second)
		c := cluster.Client(client.Config{LoadDirectlyAfter: time.Hour}, left).Cache("default")
		(&database{takes: time.Second}).stampede(t, c, "k", 0, 1)
	})
}

func TestDirectLoadsKeepTheirErrorsAndPassOnWhenGivenUp(t *testing.T) {
	withNoCluster(t, func(ctx context.Context, t *testing.T, c *cache.Cache) {
		broken, db := errors.New("broken"), &database{takes: time.Second}
		for cause, want := range map[error]error{cache.ErrNotFound: cache.ErrNotFound, broken: cache.ErrLoadFailed} {
			if _, err := c.GetOrLoad(ctx, "k", func(context.Context) ([]byte, error) { return nil, cause }); !errors.Is(err, want) || !errors.Is(err, cause) {
				t.Errorf("got %v, want %v", err, want)
			}
		}
		if err := db.get(ctx, c, ""); !errors.Is(err, cache.ErrInvalid) {
			t.Errorf("an empty key gave %v", err)
		}

		const lasts = 500 * time.Millisecond
		var first sync.WaitGroup
		defer first.Wait()
		first.Go(func() {
			brief, cancel := context.WithTimeout(ctx, lasts)
			defer cancel()
			if err := db.get(brief, c, "given up"); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("got %v", err)
			}
		})
		time.Sleep(time.Millisecond)
		db.stampede(t, c, "given up", lasts-time.Millisecond, 2)

		first.Go(func() {
			defer func() { _ = recover() }()
			_, _ = c.GetOrLoad(ctx, "panics", func(context.Context) ([]byte, error) {
				time.Sleep(lasts)
				panic(broken)
			})
		})
		time.Sleep(time.Millisecond)
		db.stampede(t, c, "panics", lasts-time.Millisecond, 1)
	})
}

func TestOverlappingBatchesShareTheirDirectLoads(t *testing.T) {
	withNoCluster(t, func(ctx context.Context, t *testing.T, c *cache.Cache) {
		db := &database{takes: time.Second}
		var callers sync.WaitGroup
		for _, keys := range [][]string{{"a", "b", "c"}, {"c", "b", "d"}, {"d", "a", "a"}} {
			callers.Go(func() {
				results, err := c.GetOrLoadMany(ctx, keys, db.many)
				if err != nil || slices.ContainsFunc(results, func(r cache.Result) bool { return string(r.Value) != "row "+r.Key }) {
					t.Errorf("got %v, %v", results, err)
				}
			})
		}
		callers.Wait()
		if got := fmt.Sprint(db.loads); got != "map[a:1 b:1 c:1 d:1]" {
			t.Errorf("the loads were %s", got)
		}
	})
}

func TestDirectLoadsThatNeedEachOtherAreACycleUnlessOnlyTheirBatchIs(t *testing.T) {
	withNoCluster(t, func(ctx context.Context, t *testing.T, c *cache.Cache) {
		var cycles atomic.Int64
		var callers sync.WaitGroup
		for key, other := range map[string]string{"a": "b", "b": "a", "self": "self"} {
			callers.Go(func() {
				_, err := c.GetOrLoad(ctx, key, func(ctx context.Context) ([]byte, error) {
					time.Sleep(time.Second)
					return nil, new(database).get(ctx, c, other)
				})
				if errors.Is(err, cache.ErrLoadCycle) {
					cycles.Add(1)
				}
			})
		}
		if callers.Wait(); cycles.Load() != 3 {
			t.Errorf("%d of 3 callers were told of a cycle", cycles.Load())
		}

		db := new(database)
		_, err := c.GetOrLoadMany(ctx, []string{"whole", "part"}, func(ctx context.Context, keys []string) (map[string][]byte, error) {
			if slices.Contains(keys, "whole") {
				if err := db.get(ctx, c, "part"); err != nil {
					return nil, err
				}
			}
			return db.many(ctx, keys)
		})
		if err != nil {
			t.Error(err)
		}
	})
}
