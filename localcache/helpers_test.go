package localcache_test

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/localcache"
)

var silent = slog.New(slog.DiscardHandler)

type (
	intCache    = localcache.Cache[int, int]
	intConfig   = localcache.Config[int, int]
	intEvent    = localcache.Event[int, int]
	intSnapshot = localcache.Snapshot[int, int]
)

func newCache[K comparable, V any](t testing.TB, config localcache.Config[K, V]) *localcache.Cache[K, V] {
	t.Helper()
	c, err := localcache.New(config)
	must(t, err)
	t.Cleanup(c.Close)
	return c
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func wantError(t testing.TB, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got error %v, want %v", got, want)
	}
}

func wantValue(t testing.TB, c *intCache, key, want int) {
	t.Helper()
	if got, ok := c.Lookup(key); !ok || got != want {
		t.Fatalf("key %d: got %d, %v; want %d", key, got, ok, want)
	}
}

func wantMiss(t testing.TB, c *intCache, key int) {
	t.Helper()
	if got, ok := c.Lookup(key); ok {
		t.Fatalf("key %d: got %d, want a miss", key, got)
	}
}

func inspect(t testing.TB, c *intCache, key int) intSnapshot {
	t.Helper()
	snapshot, ok := c.Inspect(key)
	if !ok {
		t.Fatalf("key %d has no entry", key)
	}
	return snapshot
}

// fill sets each key below n to itself.
func fill(t testing.TB, c *intCache, n int, options ...localcache.Option) {
	t.Helper()
	for key := range n {
		must(t, c.Set(key, key, options...))
	}
}

func valueAsSize(_, value int) int64 { return int64(value) }

// pass moves a bubble's clock on and lets the cache catch up.
func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func inParallel(workers int, work func(worker int)) {
	var wg sync.WaitGroup
	for worker := range workers {
		wg.Go(func() { work(worker) })
	}
	wg.Wait()
}

type removal struct {
	value int
	cause localcache.Cause
}

// A recorder notes what a destroyer or a listener is told.
type recorder struct {
	mu       sync.Mutex
	removals []removal
}

func (r *recorder) record(_, value int, cause localcache.Cause) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.removals = append(r.removals, removal{value, cause})
}

func (r *recorder) hear(e intEvent) { r.record(e.Key, e.Value, e.Cause) }

// take returns what was recorded since the last call.
func (r *recorder) take() []removal {
	r.mu.Lock()
	defer r.mu.Unlock()
	taken := r.removals
	r.removals = nil
	return taken
}

func (r *recorder) want(t testing.TB, want ...removal) {
	t.Helper()
	if got := r.take(); !slices.Equal(got, want) {
		t.Fatalf("got removals %v, want %v", got, want)
	}
}

// A gate is a loader that ignores its context, and returns each value that is sent to it.
type gate chan int

func (g gate) load(context.Context, int) (int, error) { return <-g, nil }

type result struct {
	value int
	err   error
}

// startGet returns once the Get has finished or is waiting. It needs a bubble.
func startGet(ctx context.Context, c *intCache, key int) <-chan result {
	done := make(chan result, 1)
	go func() {
		value, err := c.Get(ctx, key)
		done <- result{value, err}
	}()
	synctest.Wait()
	return done
}
