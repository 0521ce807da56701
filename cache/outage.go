package cache

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hearthcache/hearth/internal/outage"
	"github.com/hearthcache/hearth/internal/wire"
)

// errSilent stands for the answer that a cluster has not given. No caller sees it.
var errSilent = errors.New("the cluster does not answer")

// watched is the context of requests whose caller would rather load by itself than wait out an outage.
type watched struct {
	ctx context.Context
	// caller is nil if the client has no such setting.
	caller context.Context
	stop   func()
}

// watchSilence begins requests. One that may wait for a load gives its key, and the others none.
func (c *Cache) watchSilence(ctx context.Context, key string) watched {
	f := c.handle().Fallback()
	if f == nil {
		return watched{ctx: ctx, stop: func() {}}
	}
	var probe func(context.Context) bool
	if key != "" {
		probe = func(ctx context.Context) bool {
			response, err := c.do(ctx, c.newCall(wire.OpInspect, key, 0))
			return err == nil || response.Status != wire.OK && !errors.Is(err, ErrUnavailable)
		}
	}
	w := watched{caller: ctx}
	w.ctx, w.stop = f.Watch(ctx, probe)
	return w
}

// explain turns the error of a request into errSilent, if it is the outage's.
func (w watched) explain(err error) error {
	if w.caller != nil && w.caller.Err() == nil && (errors.Is(err, context.Canceled) || errors.Is(err, ErrUnavailable)) {
		return errSilent
	}
	return err
}

// loadDirectly fills results without the cluster, and stores nothing.
func (c *Cache) loadDirectly(ctx context.Context, results []*Result, load batchLoader) {
	if len(results) == 0 {
		return
	}
	keys := make([]string, len(results))
	for i, result := range results {
		keys[i] = result.Key
	}
	outcomes := c.handle().Fallback().Share(ctx, c.Name(), keys, func(ctx context.Context, keys []string) map[string]outage.Outcome {
		outcomes := make(map[string]outage.Outcome, len(keys))
		values, failure := load(ctx, slices.Clone(keys))
		for _, key := range keys {
			value, err := outcomeOf(key, values, failure)
			m := miss{Result: new(Result)}
			// Another caller may do better than one that has given up. And it may
			// only be the batch that needs its own result, and no key.
			gaveUp := newFill(ctx, m, value, err, false).outcome == wire.Retry
			outcomes[key] = outage.Outcome{Value: m.Value, Err: m.Err, Private: gaveUp || len(keys) > 1 && errors.Is(err, ErrLoadCycle)}
		}
		return outcomes
	})
	for _, result := range results {
		switch out := outcomes[result.Key]; {
		case out.Private && ctx.Err() == nil:
			c.loadDirectly(ctx, []*Result{result}, load)
		case errors.Is(out.Err, outage.ErrCycle):
			result.Err = fmt.Errorf("%w: the load of %.80q in cache %s needs its own result", ErrLoadCycle, result.Key, c.Name())
		default:
			result.Value, result.Err = out.Value, out.Err
		}
	}
}
