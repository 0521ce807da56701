package cache

import (
	"context"
	"fmt"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

// Cache is a handle on one named cache. Get one from the Cache method of a
// client or of a node. It is safe for concurrent use, and needs no closing.
type Cache dispatch.Handle

func (c *Cache) handle() *dispatch.Handle  { return (*dispatch.Handle)(c) }
func (c *Cache) backend() dispatch.Backend { return c.handle().Backend() }
func (c *Cache) calls() *dispatch.Pool     { return c.handle().Calls() }

// Name returns the cache's name.
func (c *Cache) Name() string { return c.handle().Name() }

// newCall returns a call that do, or the caller, must give back to the pool.
func (c *Cache) newCall(op wire.Op, key string, flags wire.Flags) *dispatch.Call {
	call := c.calls().Get()
	request := &call.Request
	request.Op, request.Cache, request.Key, request.Flags = op, c.Name(), key, flags
	return call
}

// check refuses what no node would take, before it can reach the wire.
func (c *Cache) check(ctx context.Context, request *wire.Request) error {
	if err := c.handle().BadName(); err != nil {
		return fmt.Errorf("%w: %w", ErrInvalid, err)
	}
	if status, message := request.Check(wire.MaxValue); status != wire.OK {
		return errorOf(&wire.Response{Status: status, Message: message})
	}
	return ctx.Err()
}

// do runs call and recycles it.
func (c *Cache) do(ctx context.Context, call *dispatch.Call) (wire.Response, error) {
	defer c.calls().Put(call)
	if err := c.check(ctx, &call.Request); err != nil {
		return wire.Response{}, err
	}
	if err := c.backend().Do(ctx, call); err != nil {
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
