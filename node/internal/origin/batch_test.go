package origin

import (
	"context"
	"errors"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/cache"
)

// pooled returns a shield around 8 connections, on which each call takes that long.
func pooled(maxKeys int, takes time.Duration) *Shield {
	return NewShield(ShieldConfig{Timeout: 5 * time.Second, Logger: silent, Batch: BatchConfig{
		MaxKeys: maxKeys, MaxCalls: 8,
		Load: func(ctx context.Context, _ []string, _ func(int, Result, error)) error {
			select {
			case <-time.After(takes):
				return nil
			case <-ctx.Done():
				return ctx.Err()
			}
		},
	}})
}

func TestLoadsPastWhatTheConnectionsTakeWaitForATurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		if n := loadAll(t.Context(), pooled(1, 200*time.Millisecond), 256, cache.ErrNotFound); n != 256 {
			t.Errorf("%d of 256 loads were answered", n)
		}

		// Seven rounds begin within four timeouts, and the rest are no outage.
		s, began := pooled(1, 3*time.Second), time.Now()
		var loads sync.WaitGroup
		loads.Go(func() {
			if n := loadAll(t.Context(), s, 256, cache.ErrOverloaded); n != 256-7*8 {
				t.Errorf("%d loads were refused, want %d", n, 256-7*8)
			}
		})
		synctest.Wait()
		if _, err := s.Load(t.Context(), Request{Key: "last"}); err == nil || !strings.Contains(err.Error(), "8 loads that max_batch") {
			t.Errorf("the last load gave %v", err)
		}
		if loads.Wait(); time.Since(began) > LongestLoad(5*time.Second) {
			t.Errorf("the loads took %v", time.Since(began))
		}
	})
}

func TestTimeoutRunsFromTheCallAndNotWhileAllConnectionsAreBusy(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for takes, want := range map[time.Duration]error{4 * time.Second: cache.ErrNotFound, time.Hour: cache.ErrLoadTimeout} {
			s := pooled(128, takes)
			var loads sync.WaitGroup
			for i := range 12 {
				loads.Go(func() {
					began := time.Now()
					if _, err := s.Load(t.Context(), Request{Key: strconv.Itoa(i)}); !errors.Is(err, want) || time.Since(began) > 10*time.Second {
						t.Errorf("load %d gave %v after %v, want %v", i, err, time.Since(began), want)
					}
				})
				time.Sleep(20 * time.Millisecond) // so that each of the first has a call to itself
			}
			loads.Wait()
		}
	})
}
