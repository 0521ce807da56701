package cache

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// fillTimeout bounds the wait to hand a result back. Past it the permit
	// lapses and another caller loads.
	fillTimeout = 2 * time.Second
	// maxCause bounds the text of a loader's error that other callers see.
	maxCause = 1024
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
func (c *Cache) GetOrLoad(ctx context.Context, key string, load func(ctx context.Context) ([]byte, error), options ...Option) ([]byte, error) {
	call := c.newCall(wire.OpAcquire, key, 0)
	apply(&call.Request, options) // so that a bad option fails before the load
	permit, err := c.do(ctx, call)
	if err != nil || permit.Status != wire.Permitted {
		return valueOf(&permit, err)
	}

	value, outcome, err := c.loadWithPermit(ctx, key, &permit, load)
	if ctx.Err() != nil {
		// This caller must not wait, so it makes one attempt to pass the turn on.
		// If that is lost, the permit lapses by itself.
		_ = c.backend().Do(ctx, dispatch.NewCall(wire.Request{Op: wire.OpFill, Cache: c.Name(), Key: key, Version: permit.Version, Outcome: wire.Retry}))
		return valueOf(&wire.Response{Value: value}, err)
	}
	fillCtx, cancel := context.WithTimeout(ctx, fillTimeout)
	defer cancel()
	fill := func(outcome wire.Status, content []byte) (wire.Response, error) {
		call := c.newCall(wire.OpFill, key, 0)
		call.Request.Version, call.Request.Outcome, call.Request.Value = permit.Version, outcome, content
		apply(&call.Request, options)
		if errors.Is(err, ErrLoadCycle) {
			call.Request.Flags |= wire.InCycle
		}
		return c.do(fillCtx, call)
	}
	content := value
	if outcome == wire.LoadFailed {
		content = fmt.Appendf(nil, "%.*v", maxCause, errors.Unwrap(err))
	}
	answer, fillErr := fill(outcome, content)
	switch {
	case errors.Is(fillErr, ErrTooLarge) && err != nil:
		_, _ = fill(outcome, nil) // max_value_size is below the text of the error
	case errors.Is(fillErr, ErrTooLarge):
		_, _ = fill(wire.TooLarge, nil)
		return nil, fillErr
	case fillErr == nil && answer.Has(wire.Stale):
		return valueOf(&answer, nil)
	}
	return valueOf(&wire.Response{Value: value}, err)
}

// loadError is a failure of the caller's own loader, of kind ErrLoadFailed or ErrLoadTimeout.
type loadError struct{ kind, cause error }

func (e loadError) Error() string        { return fmt.Sprintf("%v: %v", e.kind, e.cause) }
func (e loadError) Unwrap() error        { return e.cause }
func (e loadError) Is(target error) bool { return errors.Is(e.kind, target) }

// loadWithPermit runs load, renewing the permit meanwhile.
func (c *Cache) loadWithPermit(ctx context.Context, key string, permit *wire.Response,
	load func(context.Context) ([]byte, error),
) ([]byte, wire.Status, error) {
	loadCtx, cancel := context.WithTimeout(ctx, permit.TTL)
	var renewer sync.WaitGroup
	defer renewer.Wait()
	defer cancel()
	running := &dispatch.Load{ID: permit.Version, Cache: c.Name(), Key: key, Backend: c.backend()}
	renewer.Go(func() { running.Renew(loadCtx) })
	defer running.End()

	value, err := load(running.Begin(loadCtx))
	switch {
	case err == nil:
		return value, wire.OK, nil
	case errors.Is(err, ErrNotFound):
		return nil, wire.NotFound, err
	case ctx.Err() != nil:
		return nil, wire.Retry, ctx.Err()
	case loadCtx.Err() != nil:
		// This caller stalled; the next may do better.
		return nil, wire.Retry, loadError{ErrLoadTimeout, err}
	}
	return nil, wire.LoadFailed, loadError{ErrLoadFailed, err}
}
