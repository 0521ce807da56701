package cache

import (
	"context"
	"errors"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// Entry is a value with what is stored beside it.
type Entry struct {
	Value    []byte
	Metadata map[string]string
	// Version changes with every write to the entry, its lifetimes included. It
	// is opaque: pass it to CompareAndSwap or CompareAndDelete. It is zero if
	// the value is not stored.
	Version uint64
	// Stale says that the value is past its ttl, and is served under
	// stale_if_error because the origin failed.
	Stale bool
}

// Snapshot describes an entry at one moment. It leaves out the value.
type Snapshot struct {
	Cache    string            `json:"cache"`
	Key      string            `json:"key"`
	Version  uint64            `json:"version,string"`
	Metadata map[string]string `json:"metadata,omitempty"`
	// Size is the length of the value.
	Size       int64     `json:"size"`
	Hits       uint64    `json:"hits"`
	Created    time.Time `json:"created"`
	LastAccess time.Time `json:"last_access"`
	// TTL and Idle are the two lifetimes; zero means off.
	TTL  time.Duration `json:"ttl_ns"`
	Idle time.Duration `json:"idle_ns"`
	// Expires is when the first lifetime ends, on the caller's clock. It is
	// zero if the entry is eternal.
	Expires time.Time `json:"expires,omitzero"`
}

// Eternal reports whether both lifetimes are off.
func (s Snapshot) Eternal() bool { return s.Expires.IsZero() }

// Expired reports whether the entry, unless read or written since, has expired by now.
func (s Snapshot) Expired() bool { return !s.Eternal() && !time.Now().Before(s.Expires) }

// Equal reports whether s and other describe one key with the same lifetimes.
func (s Snapshot) Equal(other Snapshot) bool {
	return s.Cache == other.Cache && s.Key == other.Key && s.TTL == other.TTL && s.Idle == other.Idle
}

// Get returns the value of key. On a miss the key's holder loads it from the
// origin, once for all callers. It returns ErrNotFound if there is no value.
func (c *Cache) Get(ctx context.Context, key string) ([]byte, error) {
	response, err := c.do(ctx, c.newCall(wire.OpGet, key, 0))
	return valueOf(&response, err)
}

// GetEntry is Get with the version, the metadata and whether the value is stale.
func (c *Cache) GetEntry(ctx context.Context, key string) (Entry, error) {
	return c.entry(ctx, wire.OpGet, key)
}

// Lookup is Get that never loads.
func (c *Cache) Lookup(ctx context.Context, key string) ([]byte, error) {
	response, err := c.do(ctx, c.newCall(wire.OpLookup, key, 0))
	return valueOf(&response, err)
}

// LookupEntry is GetEntry that never loads.
func (c *Cache) LookupEntry(ctx context.Context, key string) (Entry, error) {
	return c.entry(ctx, wire.OpLookup, key)
}

func (c *Cache) entry(ctx context.Context, op wire.Op, key string) (Entry, error) {
	response, err := c.do(ctx, c.newCall(op, key, wire.WantEntry))
	value, err := valueOf(&response, err)
	if err != nil {
		return Entry{}, err
	}
	return Entry{
		Value:    value,
		Metadata: wire.DecodeMetadata(response.Metadata),
		Version:  response.Version,
		Stale:    response.Has(wire.Stale),
	}, nil
}

// Inspect describes the entry of key. It neither loads nor counts as a read.
func (c *Cache) Inspect(ctx context.Context, key string) (Snapshot, error) {
	response, err := c.do(ctx, c.newCall(wire.OpInspect, key, 0))
	if err != nil {
		return Snapshot{}, err
	}
	now := time.Now()
	snapshot := Snapshot{
		Cache:      c.Name(),
		Key:        key,
		Version:    response.Version,
		Metadata:   wire.DecodeMetadata(response.Metadata),
		Size:       response.Size,
		Hits:       uint64(response.Number),
		Created:    now.Add(-response.Age),
		LastAccess: now.Add(-response.Unread),
		TTL:        response.TTL,
		Idle:       response.Idle,
	}
	if response.Remaining > 0 {
		snapshot.Expires = now.Add(response.Remaining)
	}
	return snapshot, nil
}

// Contains reports whether key has an entry. It neither loads nor counts as a read.
func (c *Cache) Contains(ctx context.Context, key string) (bool, error) {
	_, err := c.do(ctx, c.newCall(wire.OpInspect, key, 0))
	if errors.Is(err, ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

// Touch counts as a read of key without fetching the value, and so extends
// its idle lifetime. It returns ErrNotFound if there is no entry.
func (c *Cache) Touch(ctx context.Context, key string) error {
	_, err := c.do(ctx, c.newCall(wire.OpTouch, key, 0))
	return err
}
