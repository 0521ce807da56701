package origin

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/cache"
)

// flaky is an origin that takes a millisecond. It fails while it is down, and
// always for a key that starts with "bad".
type flaky struct {
	*Shield
	down  atomic.Bool
	loads atomic.Int64
	log   bytes.Buffer
}

func newFlaky() *flaky {
	f := new(flaky)
	f.Shield = NewShield(ShieldConfig{Logger: slog.New(slog.NewTextHandler(&f.log, nil)), Load: func(_ context.Context, r Request) (Result, error) {
		f.loads.Add(1)
		time.Sleep(time.Millisecond)
		switch {
		case f.down.Load(), strings.HasPrefix(r.Key, "bad"):
			return Result{}, errors.New("out of order")
		case strings.HasPrefix(r.Key, "absent"):
			return Result{}, cache.ErrNotFound
		}
		return Result{}, nil
	}})
	return f
}

func (f *flaky) get(t *testing.T, prefix string, i int) error {
	t.Helper()
	_, err := f.Load(t.Context(), Request{Key: prefix + strconv.Itoa(i)})
	return err
}

func TestOriginThatIsDownSeesATrickleAndIsBackWithinASecond(t *testing.T) {
	for _, keys := range []int{1, 10, 100, 1 << 30} {
		synctest.Test(t, func(t *testing.T) {
			f := newFlaky()
			f.down.Store(true)
			const outage = 300
			i := 0
			for start := time.Now(); time.Since(start) < outage*time.Second; i++ {
				before := time.Now()
				err := f.get(t, "key", i%keys)
				if !errors.Is(err, cache.ErrLoadFailed) || !strings.Contains(err.Error(), "out of order") || time.Since(before) > time.Millisecond {
					t.Fatalf("%v after %v", err, time.Since(before))
				}
				time.Sleep(20 * time.Millisecond)
			}
			if n := f.loads.Load(); n > 5*outage+50 {
				t.Errorf("%d keys: the origin saw %d of %d loads in %d s", keys, n, i, outage)
			}

			f.down.Store(false)
			for start := time.Now(); time.Since(start) < 2*time.Second; i++ {
				if err := f.get(t, "key", i%keys); err != nil && time.Since(start) > maxPause+100*time.Millisecond {
					t.Fatalf("%d keys: %v after the origin came back: %v", keys, time.Since(start), err)
				}
				time.Sleep(5 * time.Millisecond)
			}
			if lines := strings.Count(f.log.String(), "\n"); lines == 0 || lines > 8 || len(f.backoff.failing) > maxFailing {
				t.Errorf("%d keys remembered, and the log is:\n%s", len(f.backoff.failing), &f.log)
			}
		})
	}
}

func TestBatchAfterAnOutageIsNotRefusedOnOldEvidence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFlaky()
		f.down.Store(true)
		if n := loadAll(t.Context(), f.Shield, 2000, cache.ErrLoadFailed); n != 2000 || f.loads.Load() > defaultMaxLoads+downAfter {
			t.Fatalf("%d failed, of which the origin saw %d", n, f.loads.Load())
		}
		f.down.Store(false)
		time.Sleep(maxPause)
		if n := loadAll(t.Context(), f.Shield, 2000, nil); n != 2000 {
			t.Errorf("%d of 2000 loaded", n)
		}
	})
}

func TestBrokenAndAbsentKeysDoNotShutOutTheRest(t *testing.T) {
	for _, broken := range []int{1, downAfter - 1, 50} {
		synctest.Test(t, func(t *testing.T) {
			f := newFlaky()
			// Many broken keys at once look like an outage, until each has been probed.
			learned := time.Now()
			if broken >= downAfter {
				learned = learned.Add(time.Duration(2*broken) * maxPause)
			}
			for round := 0; round < 50 || time.Since(learned) < 10*time.Second; round++ {
				for i := range 50 {
					_ = f.get(t, "bad", i%broken)
				}
				if time.Now().After(learned) {
					if err := f.get(t, "good", round); err != nil {
						t.Fatalf("beside %d broken keys: %v", broken, err)
					}
					for i := range 2 * downAfter {
						if err := f.get(t, "absent", i); !errors.Is(err, cache.ErrNotFound) {
							t.Fatal(err)
						}
					}
				}
				time.Sleep(300 * time.Millisecond)
			}
		})
	}
}

func TestRetryAfterIsHonouredUpToACap(t *testing.T) {
	for asked, want := range map[time.Duration]time.Duration{7 * time.Second: 7 * time.Second, 24 * time.Hour: maxRetryAfter} {
		synctest.Test(t, func(t *testing.T) {
			start := time.Now()
			s := NewShield(ShieldConfig{Logger: silent, Load: func(context.Context, Request) (Result, error) {
				if time.Since(start) == 0 {
					return Result{}, statusError{http.StatusServiceUnavailable, asked}
				}
				return Result{}, nil
			}})
			for i := 0; ; i++ {
				if _, err := s.Load(t.Context(), Request{Key: strconv.Itoa(i)}); err == nil {
					break
				}
				time.Sleep(100 * time.Millisecond)
			}
			if got := time.Since(start); got != want {
				t.Errorf("asked for %v, the origin was left alone for %v, want %v", asked, got, want)
			}
		})
	}
}
