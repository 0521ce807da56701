package cache

import (
	"context"
	"fmt"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

// Cache is a handle on one named cache. It is safe for concurrent use, and
// needs no closing.
type Cache struct {
	name    string
	badName error
	backend dispatch.Backend
	calls   *dispatch.Pool
}

// Bind is how packages client and node make a Cache. Programs call their
// Cache methods instead.
func Bind(name string, backend dispatch.Backend, calls *dispatch.Pool) *Cache {
	c := &Cache{name: name, backend: backend, calls: calls}
	if err := wire.CheckCacheName(name); err != nil {
		c.badName = fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	return c
}

// Name returns the cache's name.
func (c *Cache) Name() string { return c.name }

// newCall returns a call that do, or the caller, must give back to the pool.
func (c *Cache) newCall(op wire.Op, key string, flags wire.Flags) *dispatch.Call {
	call := c.calls.Get()
	request := &call.Request
	request.Op, request.Cache, request.Key, request.Flags = op, c.name, key, flags
	return call
}

// check refuses what no node would take, before it can reach the wire.
func (c *Cache) check(ctx context.Context, request *wire.Request) error {
	if c.badName != nil {
		return c.badName
	}
	if status, message := request.Check(wire.MaxValue); status != wire.OK {
		return errorOf(&wire.Response{Status: status, Message: message})
	}
	return ctx.Err()
}

// do runs call and recycles it.
func (c *Cache) do(ctx context.Context, call *dispatch.Call) (wire.Response, error) {
	defer c.calls.Put(call)
	if err := c.check(ctx, &call.Request); err != nil {
		return wire.Response{}, err
	}
	if err := c.backend.Do(ctx, call); err != nil {
		return wire.Response{}, interrupted(call.Request.Op, err)
	}
	return call.Response, errorOf(&call.Response)
}

// valueOf returns a response's value, which is not nil even if it is empty.
func valueOf(response *wire.Response, err error) ([]byte, error) {
	switch {
	case err != nil:
		return nil, err
	case response.Value == nil:
		return []byte{}, nil
	}
	return response.Value, nil
}
