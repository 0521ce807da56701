package localcache_test

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/localcache"
)

var seeds = flag.Int("seeds", 6, "number of seeds for the model-based test, and a third of it for the concurrent one")

// A model is a plain map that does what the cache should. The one thing that it takes from the
// cache is which entry was evicted, and it checks that there was a need.
type model struct {
	t       *testing.T
	rand    *rand.Rand
	cache   *intCache
	keys    int
	entries map[int]intSnapshot
	ttl     time.Duration
	idle    time.Duration

	maxEntries int
	maxBytes   int64
	bytes      int64

	// asleep hands the model over to the background sweep, in a way that the race detector sees.
	asleep atomic.Bool

	lastValue int                      // every value is unique
	expected  map[int]localcache.Cause // values that the model removed and the cache has yet to
	undead    map[int]bool             // values that the destroyer has yet to have
}

const modelGroups = 5

func sizeOf(_, value int) int64 { return int64(value * 7919 % 50) }

func TestRandomOperationsMatchTheModel(t *testing.T) {
	for seed := range uint64(*seeds) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m := newModel(t, seed)
				for range 1500 {
					m.step()
				}
				m.compare()
				m.removeAll(localcache.Closed, func(int) bool { return true })
				m.cache.Close()
				equal(t, "values never reported", len(m.expected), 0)
				equal(t, "values never destroyed", len(m.undead), 0)
				equal(t, "bytes after Close", m.cache.Stats().Bytes, 0)
			})
		})
	}
}

func newModel(t *testing.T, seed uint64) *model {
	m := &model{
		t: t, rand: rand.New(rand.NewPCG(seed, 0)), keys: []int{4, 40, 600}[seed%3],
		entries: map[int]intSnapshot{}, expected: map[int]localcache.Cause{}, undead: map[int]bool{},
	}
	m.cache = newCache(t, intConfig{
		Size: sizeOf, Groups: modelGroups, GroupOf: func(key int) int { return key % modelGroups },
		OnRemove: m.onRemove,
		Destroyer: func(_, value int, _ localcache.Cause) {
			if !m.undead[value] {
				t.Errorf("value %d was destroyed twice, or was not the cache's", value)
			}
			delete(m.undead, value)
		},
	})
	return m
}

func (m *model) sleep(d time.Duration) {
	m.asleep.Store(true)
	pass(d)
	m.asleep.Store(false)
}

func (m *model) onRemove(key, value int, cause localcache.Cause) {
	if m.asleep.Load() && cause != localcache.Expired {
		m.t.Errorf("key %d left as %v while nothing was done", key, cause)
	}
	want, ok := m.expected[value]
	delete(m.expected, value)
	if e, stored := m.entries[key]; !ok && stored && e.Value == value {
		count, bytes := len(m.entries)+len(m.expected), m.bytes
		for pending := range m.expected {
			bytes += sizeOf(0, pending)
		}
		crowded := m.maxEntries > 0 && count > m.maxEntries || m.maxBytes > 0 && bytes > m.maxBytes
		if e.Expired() {
			want = localcache.Expired
		} else if crowded {
			want = localcache.Evicted
		}
		m.bytes -= e.Size
		delete(m.entries, key)
	}
	if cause != want {
		m.t.Errorf("key %d, value %d: left as %v, want %v", key, value, cause, want)
	}
}

func (m *model) live(key int) (intSnapshot, bool) {
	if e, ok := m.entries[key]; ok && !e.Expired() {
		return e, true
	}
	return intSnapshot{}, false
}

func (m *model) remove(key int, cause localcache.Cause) {
	if e, ok := m.entries[key]; ok {
		if e.Expired() {
			cause = localcache.Expired
		}
		m.expected[e.Value] = cause
		m.bytes -= e.Size
		delete(m.entries, key)
	}
}

func (m *model) removeAll(cause localcache.Cause, chosen func(key int) bool) {
	for key := range m.entries {
		if chosen(key) {
			m.remove(key, cause)
		}
	}
}

// store does a write if allowed, and returns the error that the cache should give.
func (m *model) store(e intSnapshot, allowed bool) error {
	if m.maxBytes > 0 && e.Size > m.maxBytes {
		return localcache.ErrTooLarge
	}
	if allowed {
		m.remove(e.Key, localcache.Replaced)
		m.entries[e.Key], m.undead[e.Value] = e, true
		m.bytes += e.Size
	}
	return nil
}

func (m *model) check(key int) {
	want, present := m.live(key)
	got, ok := m.cache.Inspect(key)
	equal(m.t, "Inspect found", ok, present)
	if !sameSnapshot(got, want) {
		m.t.Fatalf("got %+v, want %+v", got, want)
	}
}

func sameSnapshot(a, b intSnapshot) bool {
	return a.Equal(b) && a.Value == b.Value && a.Hits == b.Hits && a.Size == b.Size &&
		a.Created.Equal(b.Created) && a.LastAccess.Equal(b.LastAccess) && a.TTLExpires.Equal(b.TTLExpires) &&
		maps.Equal(a.Metadata, b.Metadata)
}

func (m *model) compare() {
	total := 0
	for group := range modelGroups {
		count := 0
		for got := range m.cache.Group(group).Entries() {
			if want, _ := m.live(got.Key); got.Key%modelGroups != group || !sameSnapshot(got, want) {
				m.t.Fatalf("group %d yielded %+v, want %+v", group, got, want)
			}
			count++
		}
		equal(m.t, "group length", m.cache.Group(group).Len(), count)
		total += count
	}
	equal(m.t, "entries walked", total, len(m.entries))
}
