//go:build unix

package processes

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

const (
	// One key in loadedEvery gets its first value from the origin. The rest are
	// set, which is far cheaper; losing one of those causes a load all the same.
	loadedEvery = 20
	// Half of a caller's calls go to its first hotKeys keys, so that what was
	// just written is soon read and written again.
	hotKeys = 16
	// absent stands for the value of a key that has none.
	absent = ""
)

// ledger knows what was last acknowledged for each key of the cache "users".
// A key has one caller, so every read has just one right answer.
type ledger struct {
	t *testing.T
	// clients has one for each node. Any may read what another wrote.
	clients      []*cache.Cache
	keys, values []string
	loads        int64
}

// newLedger fills the cache, which must load from an origin.
func newLedger(t *testing.T, cluster *testprocess.Cluster, size int) *ledger {
	t.Helper()
	l := &ledger{t: t}
	for _, n := range cluster.Running() {
		l.clients = append(l.clients, cluster.Connect(n).Cache("users"))
	}
	var loaded []string
	var set []cache.Item
	for i := range size {
		key := strconv.Itoa(i)
		value := "the first " + key
		if i%loadedEvery == 0 {
			value, loaded = originValue(key), append(loaded, key)
		} else {
			set = append(set, cache.Item{Key: key, Value: []byte(value)})
		}
		l.keys, l.values = append(l.keys, key), append(l.values, value)
	}
	if _, err := l.clients[0].SetMany(patient(t), set); err != nil {
		t.Fatal(err)
	}
	if _, err := l.clients[0].GetMany(patient(t), loaded); err != nil {
		t.Fatal(err)
	}
	l.loads = int64(len(loaded))
	return l
}

// start starts callers that read, write and delete.
func (l *ledger) start(callers int, pause time.Duration) *traffic {
	tr, share := newTraffic(l.t, pause), len(l.keys)/callers
	for caller := range callers {
		random := rand.New(rand.NewPCG(1, uint64(caller)))
		tr.add(func(ctx context.Context) error {
			among := [...]int{min(hotKeys, share), share}[random.IntN(2)]
			return l.call(ctx, random, caller*share+random.IntN(among))
		})
	}
	return tr
}

func (l *ledger) call(ctx context.Context, random *rand.Rand, i int) (err error) {
	users, key := l.clients[random.IntN(len(l.clients))], l.keys[i]
	switch percent := random.IntN(100); {
	case percent < 65:
		return l.read(ctx, users, i)
	case percent < 80:
		l.values[i] = strconv.FormatUint(random.Uint64(), 36)
		err = users.Set(ctx, key, []byte(l.values[i]))
	case percent < 95:
		// A blind write would paper over the loss of the one before it.
		want := l.values[i]
		l.values[i] = strconv.FormatUint(random.Uint64(), 36)
		var old []byte
		if old, _, err = users.Swap(ctx, key, []byte(l.values[i])); err == nil {
			return compare(key, old, nil, want)
		}
	default:
		l.values[i] = absent
		err = users.Delete(ctx, key)
	}
	if err != nil {
		return fmt.Errorf("writing key %s: %w", key, err)
	}
	return nil
}

func (l *ledger) read(ctx context.Context, users *cache.Cache, i int) error {
	get := users.Get
	if l.values[i] == absent {
		get = users.Lookup
	}
	value, err := get(ctx, l.keys[i])
	return compare(l.keys[i], value, err, l.values[i])
}

func compare(key string, value []byte, err error, want string) error {
	if err != nil && !errors.Is(err, cache.ErrNotFound) {
		return fmt.Errorf("reading key %s: %w", key, err)
	}
	if string(value) != want {
		return fmt.Errorf("key %s is %q, but %q was acknowledged last", key, value, want)
	}
	return nil
}

// audit reads every key, and checks that none was loaded twice. The callers must have stopped.
func (l *ledger) audit(origin *origin) {
	l.t.Helper()
	ctx, users := patient(l.t), l.clients[0]
	var keys, values []string
	var faults []error
	note := func(fault error) {
		if fault != nil {
			faults = append(faults, fault)
		}
	}
	for i, value := range l.values {
		if value == absent {
			note(l.read(ctx, users, i))
		} else {
			keys, values = append(keys, l.keys[i]), append(values, value)
		}
	}
	results, _ := users.GetMany(ctx, keys)
	for i, result := range results {
		note(compare(keys[i], result.Value, result.Err, values[i]))
	}
	if len(faults) > 0 {
		l.t.Errorf("%d of %d keys are wrong, among them:\n%v", len(faults), len(l.keys), errors.Join(faults[:min(len(faults), 5)]...))
	}
	if count, err := users.Count(ctx); err != nil || count != int64(len(keys)) {
		l.t.Errorf("the cache counts %d entries (error %v), want %d", count, err, len(keys))
	}
	origin.expectRequests(l.t, l.loads)
}
