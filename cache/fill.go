package cache

import (
	"context"
	"errors"
	"fmt"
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

// loadError is a failure of the caller's own loader, of kind ErrLoadFailed or ErrLoadTimeout.
type loadError struct{ kind, cause error }

func (e loadError) Error() string        { return fmt.Sprintf("%v: %v", e.kind, e.cause) }
func (e loadError) Unwrap() error        { return e.cause }
func (e loadError) Is(target error) bool { return errors.Is(e.kind, target) }

// fill is what the holder is told of a load by this caller.
type fill struct {
	miss
	outcome wire.Status
	content []byte
}

// newFill gives m the result of its load, which took too long if late.
func newFill(ctx context.Context, m miss, value []byte, err error, late bool) *fill {
	f := &fill{miss: m, outcome: wire.Retry}
	switch {
	case err == nil:
		f.outcome, f.content = wire.OK, value
		m.Value, _ = valueOf(&wire.Response{Value: value}, nil)
	case errors.Is(err, ErrNotFound):
		f.outcome, m.Err = wire.NotFound, err
	case ctx.Err() != nil:
		m.Err = ctx.Err()
	case late: // This caller stalled; the next may do better.
		m.Err = loadError{ErrLoadTimeout, err}
	default:
		f.outcome, f.content, m.Err = wire.LoadFailed, fmt.Appendf(nil, "%.*v", maxCause, err), loadError{ErrLoadFailed, err}
	}
	return f
}

// fillAll ends the permits of fills. The holder's answer may change a result.
func (c *Cache) fillAll(ctx context.Context, fills []*fill, options []Option) {
	if ctx.Err() != nil {
		// This caller must not wait, so it makes one attempt to pass the turns on.
		// If that is lost, the permits lapse by themselves.
		calls := make([]*dispatch.Call, len(fills))
		for i, f := range fills {
			calls[i] = dispatch.NewCall(wire.Request{Op: wire.OpFill, Cache: c.Name(), Key: f.Key, Version: f.permit.Version, Outcome: wire.Retry})
		}
		_ = c.backend().DoAll(ctx, calls)
		return
	}
	timeout := fillTimeout
	if f := c.handle().Fallback(); f != nil {
		timeout = min(timeout, f.After)
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var tooLarge []*fill
	c.each(ctx, len(fills), func(i int) *dispatch.Call { return c.newFillCall(fills[i], options) },
		func(i int, _ *wire.Request, answer *wire.Response, err error) {
			switch f := fills[i]; {
			case errors.Is(err, ErrTooLarge):
				if f.Err == nil { // Otherwise max_value_size is below the text of the error.
					f.outcome, f.Value, f.Err = wire.TooLarge, nil, err
				}
				f.content, tooLarge = nil, append(tooLarge, f)
			case err == nil && answer.Has(wire.Stale):
				f.Value, f.Err = valueOf(answer, nil)
				f.Stale = true
			}
		})
	c.each(ctx, len(tooLarge), func(i int) *dispatch.Call { return c.newFillCall(tooLarge[i], options) },
		func(int, *wire.Request, *wire.Response, error) {})
}

func (c *Cache) newFillCall(f *fill, options []Option) *dispatch.Call {
	call := c.newCall(wire.OpFill, f.Key, 0)
	call.Request.Version, call.Request.Outcome, call.Request.Value = f.permit.Version, f.outcome, f.content
	apply(&call.Request, options)
	if errors.Is(f.Err, ErrLoadCycle) {
		call.Request.Flags |= wire.InCycle
	}
	return call
}
