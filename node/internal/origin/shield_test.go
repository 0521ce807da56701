package origin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/cache"
)

var silent = slog.New(slog.DiscardHandler)

// loadAll loads the keys 0 to n-1 at once, and returns how many ended in want.
func loadAll(ctx context.Context, s *Shield, n int, want error) int {
	var matched atomic.Int64
	var callers sync.WaitGroup
	for i := range n {
		callers.Go(func() {
			if _, err := s.Load(ctx, Request{Key: strconv.Itoa(i)}); errors.Is(err, want) {
				matched.Add(1)
			}
		})
	}
	callers.Wait()
	return int(matched.Load())
}

func TestColdBatchQueuesBehindMaxLoadsAndOnlyTheExcessIsRefused(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var running, reported atomic.Int64
		s := NewShield(ShieldConfig{
			MaxLoads: 8, Timeout: time.Hour, Logger: silent,
			Load: func(context.Context, Request) (Result, error) {
				defer running.Add(-1)
				if running.Add(1) > 8 {
					t.Error("more than MaxLoads at once")
				}
				time.Sleep(900 * time.Millisecond)
				return Result{}, nil
			},
			OnLoad: func(took time.Duration, err error) {
				if reported.Add(1); took != 900*time.Millisecond || err != nil {
					t.Errorf("OnLoad(%v, %v)", took, err)
				}
			},
		})
		loaded := make(chan int)
		go func() { loaded <- loadAll(t.Context(), s, maxQueued+8, nil) }()
		synctest.Wait()
		start := time.Now()
		if _, err := s.Load(t.Context(), Request{Key: "excess"}); !errors.Is(err, cache.ErrOverloaded) || time.Since(start) != 0 {
			t.Errorf("past the queue: %v after %v", err, time.Since(start))
		}
		if n := <-loaded; n != maxQueued+8 || n < 10_000 || reported.Load() != int64(n) {
			t.Errorf("%d loaded and %d reported, want %d", n, reported.Load(), maxQueued+8)
		}
	})
}

func TestCancelledLoadsEndAtOnceAndAreNoFailures(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewShield(ShieldConfig{MaxLoads: 50, Logger: silent, Load: func(ctx context.Context, _ Request) (Result, error) {
			<-ctx.Done()
			return Result{}, io.ErrClosedPipe
		}})
		ctx, cancel := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, cancel)
		start := time.Now()
		if n := loadAll(ctx, s, 100, context.Canceled); n != 100 || time.Since(start) != time.Second || len(s.backoff.failing) != 0 {
			t.Errorf("%d of 100 cancelled after %v, with %d failures", n, time.Since(start), len(s.backoff.failing))
		}
	})
}

func TestLoadersThatIgnoreTheirContextTimeOutAndCannotPileUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		unblock := make(chan struct{})
		var released atomic.Int64
		s := NewShield(ShieldConfig{MaxLoads: 1, Timeout: time.Second, Logger: silent, Load: func(_ context.Context, r Request) (Result, error) {
			if r.Key == "healthy" {
				return Result{}, nil
			}
			<-unblock
			return Result{Release: func() { released.Add(1) }}, nil
		}})
		for i := range maxAbandoned {
			if _, err := s.Load(t.Context(), Request{Key: "healthy"}); err != nil {
				t.Fatal(err)
			}
			start := time.Now()
			if _, err := s.Load(t.Context(), Request{Key: strconv.Itoa(i)}); !errors.Is(err, cache.ErrLoadTimeout) || time.Since(start) != time.Second {
				t.Fatalf("%v after %v", err, time.Since(start))
			}
		}
		if _, err := s.Load(t.Context(), Request{Key: "one more"}); !errors.Is(err, cache.ErrOverloaded) {
			t.Errorf("past the bound: %v", err)
		}
		close(unblock)
		synctest.Wait()
		if _, err := s.Load(t.Context(), Request{Key: "healthy"}); err != nil || released.Load() != maxAbandoned {
			t.Errorf("afterwards: %v, with %d late results released", err, released.Load())
		}
	})
}

func TestEveryWayToFailIsATypedErrorAndTheKeyRecovers(t *testing.T) {
	for text, c := range map[string]struct {
		fail func() error
		want error
	}{
		"panicked: boom": {func() error { panic("boom") }, cache.ErrLoadFailed},
		"Goexit":         {func() error { runtime.Goexit(); return nil }, cache.ErrLoadFailed},
		"unexpected EOF": {func() error { return io.ErrUnexpectedEOF }, io.ErrUnexpectedEOF},
		"load failed":    {func() error { return context.DeadlineExceeded }, cache.ErrLoadFailed},
		"no row":         {func() error { return fmt.Errorf("no row: %w", cache.ErrNotFound) }, cache.ErrNotFound},
		"too large":      {func() error { return cache.ErrTooLarge }, cache.ErrTooLarge},
	} {
		calls := 0
		s := NewShield(ShieldConfig{MaxLoads: 1, Logger: silent, Load: func(context.Context, Request) (Result, error) {
			if calls++; calls == 1 {
				return Result{}, c.fail()
			}
			return Result{Value: []byte("v")}, nil
		}})
		if _, err := s.Load(t.Context(), Request{Key: "k"}); !errors.Is(err, c.want) || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %v with %q", err, c.want, text)
		}
		if got, err := s.Load(t.Context(), Request{Key: "k"}); err != nil || string(got.Value) != "v" {
			t.Errorf("after %q: %q, %v", text, got.Value, err)
		}
	}
}
