package loadgen

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

func TestTrialNeverLoadsAndItsKeysExpire(t *testing.T) {
	loader := func(_ context.Context, key string) (node.Loaded, error) {
		t.Errorf("loaded %s", key)
		return node.Loaded{}, cache.ErrNotFound
	}
	config := node.Config{Caches: map[string]node.CacheConfig{"users": {Loader: loader, RefreshAfter: time.Millisecond}}}
	users := testcluster.Start(t, 1, config).Members[0].Cache("users")
	trial := NewTrial(users, Plan{Callers: 2, Duration: 20 * time.Millisecond, Rate: 1000}, 10, 8, time.Minute)

	missed, err := trial.measure(t.Context(), "read", 0, func(string, time.Duration, int64) {})
	if err != nil || missed.Misses != 20 {
		t.Errorf("reading before storing gave %+v, %v", missed, err)
	}
	if _, err := trial.Run(t.Context(), func(string, time.Duration, int64) {}); err != nil {
		t.Fatal(err)
	}
	for i := range trial.data.Len() {
		if entry, err := users.Inspect(t.Context(), trial.data.Key(i)); err != nil || entry.TTL != trial.TTL {
			t.Errorf("key %d has the ttl %v, want %v: %v", i, entry.TTL, trial.TTL, err)
		}
		if err := users.Set(t.Context(), trial.data.Key(i), []byte("changed")); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := trial.measure(t.Context(), "read", 0, func(string, time.Duration, int64) {}); !errors.Is(err, ErrWrongValue) {
		t.Errorf("reading changed values gave %v", err)
	}
}
