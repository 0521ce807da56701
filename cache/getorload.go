package cache

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

// GetOrLoad is Get with the loader in the application. On a miss, one caller
// in the whole cluster runs load while the others wait; its result is stored
// with options. If that caller dies, or takes longer than load_timeout, the
// turn passes to another. If the key is written meanwhile, the result goes
// only to the caller that loaded it.
//
// load returns ErrNotFound to say that there is no value. Any other error
// reaches all waiting callers as an ErrLoadFailed. It may read any cache, and
// should pass its context on: a cycle then gives ErrLoadCycle, not a timeout.
//
// A client with LoadDirectlyAfter runs load without the cluster in an outage.
func (c *Cache) GetOrLoad(ctx context.Context, key string, load func(ctx context.Context) ([]byte, error), options ...Option) ([]byte, error) {
	permit, err := c.acquire(ctx, key, options)
	if errors.Is(err, errSilent) {
		result := Result{Key: key}
		c.loadDirectly(ctx, []*Result{&result}, func(ctx context.Context, _ []string) (map[string][]byte, error) {
			value, err := load(ctx)
			if err != nil {
				return nil, KeyErrors{key: err}
			}
			return map[string][]byte{key: value}, nil
		})
		return result.Value, result.Err
	}
	if err != nil || permit.Status != wire.Permitted {
		return valueOf(&permit, err)
	}

	var value []byte
	late := runPermitted(ctx, c.newLoad(key, &permit), permit.TTL, func(ctx context.Context) { value, err = load(ctx) })
	m := miss{&Result{Key: key}, permit}
	c.fillAll(ctx, []*fill{newFill(ctx, m, value, err, late)}, options)
	return m.Value, m.Err
}

// acquire reads key, and waits for its value or for the permit to load it.
func (c *Cache) acquire(ctx context.Context, key string, options []Option) (wire.Response, error) {
	w := c.watchSilence(ctx, key)
	defer w.stop()
	response, err := c.do(w.ctx, c.newAcquire(wire.OpAcquire, key, options))
	return response, w.explain(err)
}

func (c *Cache) newAcquire(op wire.Op, key string, options []Option) *dispatch.Call {
	call := c.newCall(op, key, 0)
	apply(&call.Request, options) // so that a bad option fails before the load
	return call
}

func (c *Cache) newLoad(key string, permit *wire.Response) *dispatch.Load {
	return &dispatch.Load{ID: permit.Version, Cache: c.Name(), Key: key, Backend: c.backend()}
}

// runPermitted runs load, and renews its permits meanwhile. It reports whether that took longer than allowed.
func runPermitted(ctx context.Context, running *dispatch.Load, allowed time.Duration, load func(context.Context)) (late bool) {
	ctx, cancel := context.WithTimeout(ctx, allowed)
	var renewer sync.WaitGroup
	defer renewer.Wait()
	defer cancel()
	renewer.Go(func() { running.Renew(ctx) })
	defer running.End()
	load(running.Begin(ctx))
	return ctx.Err() != nil
}
