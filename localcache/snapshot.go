package localcache

import (
	"encoding/json"
	"maps"
	"runtime"
	"time"
)

// A Snapshot is a copy of an entry at one moment. Its times carry a monotonic reading, so a
// step of the wall clock changes no lifetime. JSON keeps only the wall clock's.
type Snapshot[K comparable, V any] struct {
	Cache    string            `json:"cache,omitempty"` // Config.Name
	Key      K                 `json:"key"`
	Value    V                 `json:"value"`
	Metadata map[string]string `json:"metadata,omitempty"`
	Size     int64             `json:"size"` // what Config.Size gave
	Hits     uint64            `json:"hits"` // reads since it was written; see Config.ExactHits
	Created  time.Time         `json:"created"`
	// LastAccess is exact for an entry with an idle lifetime, and else within a millisecond,
	// or within about a second while hits are sampled.
	LastAccess time.Time     `json:"last_access"`
	TTL        time.Duration `json:"ttl_ns"`
	Idle       time.Duration `json:"idle_ns"`
	// TTLExpires is the deadline of the ttl alone, or zero if there is none.
	TTLExpires time.Time `json:"ttl_expires,omitzero"`
}

// Expires returns when the entry ends unless it is read again, or zero if it is eternal.
func (s Snapshot[K, V]) Expires() time.Time {
	if s.Idle > 0 {
		if idle := s.LastAccess.Add(s.Idle); s.TTLExpires.IsZero() || idle.Before(s.TTLExpires) {
			return idle
		}
	}
	return s.TTLExpires
}

// Remaining returns the time until Expires, at least zero. ok is false for an eternal entry.
func (s Snapshot[K, V]) Remaining() (left time.Duration, ok bool) {
	if s.Eternal() {
		return 0, false
	}
	return max(time.Until(s.Expires()), 0), true
}

// Eternal reports whether the entry has neither lifetime.
func (s Snapshot[K, V]) Eternal() bool { return s.Expires().IsZero() }

// Expired reports whether Expires has come.
func (s Snapshot[K, V]) Expired() bool {
	left, ok := s.Remaining()
	return ok && left == 0
}

// Equal reports whether two snapshots have the same Cache, Key, TTL and Idle.
func (s Snapshot[K, V]) Equal(other Snapshot[K, V]) bool {
	return s.Cache == other.Cache && s.Key == other.Key && s.TTL == other.TTL && s.Idle == other.Idle
}

type snapshotFields[K comparable, V any] Snapshot[K, V]

// MarshalJSON adds "expired" and "eternal" to the fields.
func (s Snapshot[K, V]) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		snapshotFields[K, V]
		Expired bool `json:"expired"`
		Eternal bool `json:"eternal"`
	}{snapshotFields[K, V](s), s.Expired(), s.Eternal()})
}

// Inspect returns a snapshot of key's entry. It does not count as a read, and allocates only
// to copy metadata.
func (c *Cache[K, V]) Inspect(key K) (Snapshot[K, V], bool) {
	defer runtime.KeepAlive(c)
	return c.core.inspect(c.core.locate(key), key)
}

// Restore is Set for an entry with the snapshot's hits, times, lifetimes and metadata. TTLExpires
// decides the ttl deadline, whatever TTL says. A zero Created or LastAccess means now; Cache
// and Size are ignored. A snapshot that has expired replaces the old value and expires at once.
// The eviction policy counts the hits of a key that had no entry as uses.
func (c *Cache[K, V]) Restore(s Snapshot[K, V]) error {
	defer runtime.KeepAlive(c)
	inner := c.core
	var w write[K, V]
	inner.begin(&w, s.Key)
	a := attributes{
		lifetimes: lifetimes{s.TTL, s.Idle},
		created:   inner.instant(s.Created, w.now),
		accessed:  inner.instant(s.LastAccess, w.now),
		expires:   inner.instant(s.TTLExpires, never),
		hits:      s.Hits,
		metadata:  maps.Clone(s.Metadata),
	}
	if err := a.validate(); err != nil {
		return err
	}
	if err := inner.pack(&w, s.Key, s.Value, &a); err != nil {
		return err
	}
	return inner.put(&w)
}

func (c *core[K, V]) inspect(loc location, key K) (Snapshot[K, V], bool) {
	for e := c.peek(loc, key); e != nil; e = c.settle(loc, key) {
		a := e.attributes()
		if a.accessed == sealed {
			continue
		}
		s := Snapshot[K, V]{
			Cache: c.config.Name, Key: e.key, Value: e.value, Metadata: maps.Clone(a.metadata),
			Size: a.size, Hits: a.hits, TTL: a.ttl, Idle: a.idle,
			Created: c.time(a.created), LastAccess: c.time(a.accessed),
		}
		if a.expires != never {
			s.TTLExpires = c.time(a.expires)
		}
		return s, true
	}
	return Snapshot[K, V]{}, false
}
