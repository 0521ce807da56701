package cache

import (
	"context"
	"fmt"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

func (c *Cache) newSet(key string, value []byte, flags wire.Flags, options []Option) *dispatch.Call {
	call := c.newCall(wire.OpSet, key, flags)
	call.Request.Value = value
	apply(&call.Request, options)
	return call
}

// conditional runs a write and reports whether its condition held.
func (c *Cache) conditional(ctx context.Context, call *dispatch.Call) (bool, error) {
	response, err := c.do(ctx, call)
	return err == nil && response.Status == wire.OK, err
}

// Set stores value under key, and returns once the key's backups have it too.
// A load of the key that is under way is never stored.
func (c *Cache) Set(ctx context.Context, key string, value []byte, options ...Option) error {
	_, err := c.do(ctx, c.newSet(key, value, 0, options))
	return err
}

// SetIfAbsent is Set if key has no entry. It reports whether it stored value.
func (c *Cache) SetIfAbsent(ctx context.Context, key string, value []byte, options ...Option) (bool, error) {
	return c.conditional(ctx, c.newSet(key, value, wire.IfAbsent, options))
}

// Replace is Set if key has an entry. It reports whether it stored value.
func (c *Cache) Replace(ctx context.Context, key string, value []byte, options ...Option) (bool, error) {
	return c.conditional(ctx, c.newSet(key, value, wire.IfPresent, options))
}

// CompareAndSwap is Set if the entry of key has version. It reports whether
// it stored value.
func (c *Cache) CompareAndSwap(ctx context.Context, key string, version uint64, value []byte, options ...Option) (bool, error) {
	call := c.newSet(key, value, wire.IfVersion, options)
	call.Request.Version = version
	return c.conditional(ctx, call)
}

// Swap is Set that also returns the value it replaced, if there was one.
func (c *Cache) Swap(ctx context.Context, key string, value []byte, options ...Option) (old []byte, found bool, err error) {
	response, err := c.do(ctx, c.newSet(key, value, wire.WantOld, options))
	if err != nil || !response.Has(wire.Existed) {
		return nil, false, err
	}
	old, err = valueOf(&response, nil)
	return old, true, err
}

// Delete removes the entry of key, if there is one. A load of the key that is
// under way is never stored.
func (c *Cache) Delete(ctx context.Context, key string) error {
	_, err := c.do(ctx, c.newCall(wire.OpDelete, key, 0))
	return err
}

// CompareAndDelete is Delete if the entry of key has version. It reports
// whether it removed the entry.
func (c *Cache) CompareAndDelete(ctx context.Context, key string, version uint64) (bool, error) {
	call := c.newCall(wire.OpDelete, key, wire.IfVersion)
	call.Request.Version = version
	return c.conditional(ctx, call)
}

// Take is Delete that returns the value it removed, or ErrNotFound.
func (c *Cache) Take(ctx context.Context, key string) ([]byte, error) {
	response, err := c.do(ctx, c.newCall(wire.OpDelete, key, wire.WantOld))
	if err == nil && !response.Has(wire.Existed) {
		err = ErrNotFound
	}
	return valueOf(&response, err)
}

// Increment adds delta to the decimal integer under key and returns the sum.
// It never loads: an absent key counts as 0 and is created with options. An
// existing entry keeps its deadline and metadata, as a rate limiter needs.
func (c *Cache) Increment(ctx context.Context, key string, delta int64, options ...Option) (int64, error) {
	call := c.newCall(wire.OpIncrement, key, 0)
	call.Request.Delta = delta
	apply(&call.Request, options)
	response, err := c.do(ctx, call)
	return response.Number, err
}

// SetLifetimes gives a live entry the lifetimes in WithTTL and WithIdle,
// counted from now, and leaves one that is not named as it is. It returns
// ErrNotFound if there is no entry.
func (c *Cache) SetLifetimes(ctx context.Context, key string, options ...Option) error {
	call := c.newCall(wire.OpLifetimes, key, 0)
	apply(&call.Request, options)
	if call.Request.Metadata != nil {
		return fmt.Errorf("%w: SetLifetimes takes no metadata", ErrInvalid)
	}
	_, err := c.do(ctx, call)
	return err
}

// ResetLifetimes starts both lifetimes and the created time of a live entry
// afresh. It returns ErrNotFound if there is no entry.
func (c *Cache) ResetLifetimes(ctx context.Context, key string) error {
	_, err := c.do(ctx, c.newCall(wire.OpLifetimes, key, wire.Restart))
	return err
}
