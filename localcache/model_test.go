package localcache_test

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/localcache"
)

var seeds = flag.Int("seeds", 24, "number of seeds for the model-based test")

type (
	intCache    = localcache.Cache[int, int]
	intConfig   = localcache.Config[int, int]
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
				for range 4000 {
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

func (m *model) onRemove(key, value int, cause localcache.Cause) {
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

func (m *model) lifetime() time.Duration {
	return []time.Duration{0, 0, time.Millisecond, 40 * time.Millisecond, 3 * time.Second, time.Hour, 1000 * time.Hour}[m.rand.IntN(7)]
}

func expiresAfter(ttl time.Duration) time.Time {
	if ttl == 0 {
		return time.Time{}
	}
	return time.Now().Add(ttl)
}

// options draws some options and applies them to e.
func (m *model) options(e *intSnapshot) (options []localcache.Option) {
	if m.rand.IntN(2) == 0 {
		e.TTL = m.lifetime()
		e.Expires, options = expiresAfter(e.TTL), append(options, localcache.WithTTL(e.TTL))
	}
	if m.rand.IntN(3) == 0 {
		e.Idle = m.lifetime()
		e.LastAccess, options = time.Now(), append(options, localcache.WithIdle(e.Idle))
	}
	if m.rand.IntN(8) == 0 {
		e.Hits = 1<<m.rand.IntN(50) - 1
		options = append(options, localcache.WithHits(e.Hits))
	}
	if m.rand.IntN(8) == 0 {
		e.Metadata = map[string]string{"n": fmt.Sprint(m.rand.Int())}
		options = append(options, localcache.WithMetadata(e.Metadata))
	}
	return options
}

func (m *model) step() {
	key := m.rand.IntN(m.keys)
	switch n := m.rand.IntN(1000); {
	case n < 450:
		m.write(key)
	case n < 930:
		m.use(key)
	case n < 980:
		time.Sleep(time.Duration(m.rand.IntN(25)) * time.Millisecond)
		synctest.Wait()
	default:
		m.rare(key)
	}
	m.check(key)
	stats := m.cache.Stats()
	equal(m.t, "entries", stats.Entries, len(m.entries))
	equal(m.t, "bytes", stats.Bytes, m.bytes)
	equal(m.t, "removals not reported", len(m.expected), 0)
	if m.maxEntries > 0 && stats.Entries > m.maxEntries || m.maxBytes > 0 && stats.Bytes > m.maxBytes {
		m.t.Fatalf("%+v is past the bounds %d and %d", stats, m.maxEntries, m.maxBytes)
	}
}

func (m *model) write(key int) {
	m.lastValue++
	value, now := m.lastValue, time.Now()
	e := intSnapshot{
		Key: key, Value: value, Size: sizeOf(key, value), Created: now, LastAccess: now,
		TTL: m.ttl, Idle: m.idle, Expires: expiresAfter(m.ttl),
	}
	options := m.options(&e)
	old, present := m.live(key)
	var want, err error
	allowed, stored := true, true
	switch m.rand.IntN(8) {
	case 0:
		allowed = !present
		want = m.store(e, allowed)
		stored, err = m.cache.SetIfAbsent(key, value, options...)
	case 1:
		allowed = present
		want = m.store(e, allowed)
		stored, err = m.cache.Replace(key, value, options...)
	case 2:
		allowed = present && even(old.Value)
		want = m.store(e, allowed)
		stored, err = m.cache.CompareAndSwap(key, even, value, options...)
	case 3:
		if want = m.store(e, true); want == nil {
			delete(m.undead, old.Value)
		}
		var got int
		var existed bool
		if got, existed, err = m.cache.Swap(key, value, options...); err == nil {
			equal(m.t, "Swap existed", existed, present)
			equal(m.t, "Swap", got, old.Value)
		}
	case 4:
		e.Created, e.LastAccess = now.Add(-m.lifetime()), now.Add(-m.lifetime())
		e.Expires = expiresAfter(m.lifetime() - m.lifetime())
		want = m.store(e, true)
		err = m.cache.Restore(e)
	default:
		want = m.store(e, true)
		err = m.cache.Set(key, value, options...)
	}
	wantError(m.t, err, want)
	if err == nil {
		equal(m.t, "stored", stored, allowed)
		if allowed && !e.Expired() {
			equal(m.t, "a value just written is there", m.cache.Contains(key), true)
		}
	}
}

func even(n int) bool { return n%2 == 0 }

func (m *model) use(key int) {
	e, present := m.live(key)
	changed, ok := e, false
	switch m.rand.IntN(12) {
	case 0:
		m.remove(key, localcache.Deleted)
		equal(m.t, "Delete", m.cache.Delete(key), present)
		return
	case 1:
		m.remove(key, localcache.Deleted)
		delete(m.undead, e.Value)
		got, ok := m.cache.Take(key)
		equal(m.t, "Take found", ok, present)
		equal(m.t, "Take", got, e.Value)
		return
	case 2:
		if present = present && even(e.Value); present {
			m.remove(key, localcache.Deleted)
		}
		equal(m.t, "CompareAndDelete", m.cache.CompareAndDelete(key, even), present)
		return
	case 3:
		changed.LastAccess = time.Now()
		ok = m.cache.Touch(key)
	case 4:
		ok = m.cache.Update(key, m.options(&changed)...) == nil
	case 5:
		changed.Created, changed.LastAccess = time.Now(), time.Now()
		if e.TTL > 0 {
			changed.Expires = expiresAfter(e.TTL)
		}
		ok = m.cache.Reset(key) == nil
	default:
		changed.Hits, changed.LastAccess = e.Hits+1, time.Now()
		var got int
		got, ok = m.cache.Lookup(key)
		equal(m.t, "Lookup", got, e.Value)
	}
	equal(m.t, "found", ok, present)
	if present {
		m.entries[key] = changed
	}
}

func (m *model) rare(key int) {
	switch m.rand.IntN(7) {
	case 0:
		time.Sleep(m.lifetime() + 100*time.Millisecond)
		synctest.Wait()
		for _, e := range m.entries {
			if !e.Eternal() && time.Since(e.Deadline()) > 50*time.Millisecond {
				m.t.Fatalf("the background sweep left %+v", e)
			}
		}
	case 1:
		m.removeAll(localcache.Expired, func(key int) bool { return m.entries[key].Expired() })
		want := len(m.expected)
		equal(m.t, "Sweep", m.cache.Sweep(), want)
	case 2:
		m.removeAll(localcache.Deleted, func(other int) bool { return other%modelGroups == key%modelGroups })
		m.cache.Group(key % modelGroups).Clear()
	case 3:
		m.maxEntries, m.maxBytes = m.rand.IntN(2)*m.rand.IntN(m.keys), int64(m.rand.IntN(2)*m.rand.IntN(m.keys*15))
		must(m.t, m.cache.Resize(m.maxEntries, m.maxBytes))
	case 4:
		m.ttl, m.idle = m.lifetime(), m.lifetime()
		must(m.t, m.cache.SetDefaults(m.ttl, m.idle))
	default:
		m.compare()
	}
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
		a.Created.Equal(b.Created) && a.LastAccess.Equal(b.LastAccess) && a.Expires.Equal(b.Expires) &&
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
