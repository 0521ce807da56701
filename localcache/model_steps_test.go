package localcache_test

import (
	"fmt"
	"time"

	"github.com/hearthcache/hearth/localcache"
)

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
		e.TTLExpires, options = expiresAfter(e.TTL), append(options, localcache.WithTTL(e.TTL))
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
		m.sleep(time.Duration(m.rand.IntN(25)) * time.Millisecond)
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
		TTL: m.ttl, Idle: m.idle, TTLExpires: expiresAfter(m.ttl),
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
		ttl, elapsed := m.lifetime(), m.lifetime()
		e.TTLExpires = expiresAfter(ttl - elapsed)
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
	changed := e
	var ok bool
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
			changed.TTLExpires = expiresAfter(e.TTL)
		}
		ok = m.cache.ResetLifetimes(key) == nil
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
		m.sleep(m.lifetime() + 100*time.Millisecond)
		for _, e := range m.entries {
			if !e.Eternal() && time.Since(e.Expires()) > 50*time.Millisecond {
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
