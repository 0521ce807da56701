package cache

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

// KeyErrors is the error with which a loader of many keys fails only some of
// them. The values that it returns beside it count.
type KeyErrors map[string]error //nolint:errname // It is many errors.

func (e KeyErrors) Error() string {
	if len(e) == 0 {
		return "no key failed"
	}
	first := slices.Min(slices.Collect(maps.Keys(e)))
	return fmt.Sprintf("%d keys failed, %.80q with: %v", len(e), first, e[first])
}

// batchLoader is the function that GetOrLoadMany takes.
type batchLoader func(ctx context.Context, keys []string) (map[string][]byte, error)

// outcomeOf returns what a batchLoader's results say of one key.
func outcomeOf[V any](key string, values map[string]V, err error) (V, error) {
	if byKey, some := errors.AsType[KeyErrors](err); some {
		err = byKey[key]
	}
	value, found := values[key]
	if err == nil && !found {
		err = ErrNotFound
	}
	return value, err
}

// GetOrLoadMany is GetOrLoad for each key. It gives load the keys that are
// missing and that no other caller is loading, up to 1,024 at a time, and waits
// for the rest meanwhile. The results are as those of GetMany.
//
// load leaves out a key that has no value. Its error fails all its keys, unless
// that is a [KeyErrors]. It may be called again, even concurrently, for keys
// that another caller has given up.
func (c *Cache) GetOrLoadMany(ctx context.Context, keys []string,
	load func(ctx context.Context, keys []string) (map[string][]byte, error), options ...Option,
) ([]Result, error) {
	results, places := make([]Result, len(keys)), make(map[string]int, len(keys))
	var distinct []*Result
	for i, key := range keys {
		if _, seen := places[key]; !seen {
			results[i].Key, places[key], distinct = key, i, append(distinct, &results[i])
		}
	}
	for some := range slices.Chunk(distinct, window) {
		(&batch{cache: c, load: load, options: options}).run(ctx, some)
	}
	for i, key := range keys {
		if place := places[key]; place != i {
			results[i] = results[place]
			results[i].Value = wire.Copy(results[i].Value)
		}
	}
	return results, summarize(results)
}

// batch is one window of a GetOrLoadMany.
//
// It never waits for another caller's load before it runs its own, and never
// holds a permit that it is not using. So two batches that each have a key
// which the other wants do not wait in a circle.
type batch struct {
	cache   *Cache
	load    batchLoader
	options []Option
	workers sync.WaitGroup
}

// miss is a key whose load has fallen to this caller. It has no permit if the cluster is silent.
type miss struct {
	*Result
	permit wire.Response
}

func (b *batch) run(ctx context.Context, results []*Result) {
	c := b.cache
	var own []miss
	var busy []*Result
	w, asked := c.watchSilence(ctx, ""), time.Now()
	c.each(w.ctx, len(results), func(i int) *dispatch.Call { return c.newAcquire(wire.OpTryAcquire, results[i].Key, b.options) },
		func(i int, _ *wire.Request, response *wire.Response, err error) {
			// An older node can only be asked in the way that waits.
			if errors.Is(err, errors.ErrUnsupported) || err == nil && response.Status == wire.Refused {
				busy = append(busy, results[i])
			} else if m, missed := settle(results[i], response, w.explain(err)); missed {
				own = append(own, m)
			}
		})
	// The first permits may have lapsed while the last answer was awaited.
	if time.Since(asked) > dispatch.RenewEvery {
		var lapsed []*Result
		own, lapsed = b.renew(w.ctx, own)
		busy = append(busy, lapsed...)
	}
	w.stop()
	if len(busy) > 0 {
		// A loader that panics must not leave goroutines to write into the results.
		waitCtx, cancel := context.WithCancel(ctx)
		defer func() {
			cancel()
			b.workers.Wait()
		}()
		b.workers.Go(func() { b.await(waitCtx, busy) })
	}
	b.loadAll(ctx, own)
	b.workers.Wait()
}

// renew renews the permits of misses, and takes out those that are void.
func (b *batch) renew(ctx context.Context, misses []miss) (kept []miss, void []*Result) {
	var permitted []miss
	for _, m := range misses {
		if m.permit.Status == wire.Permitted {
			permitted = append(permitted, m)
		} else {
			kept = append(kept, m)
		}
	}
	b.cache.each(ctx, len(permitted), func(i int) *dispatch.Call {
		call := b.cache.newCall(wire.OpRenew, permitted[i].Key, 0)
		call.Request.Version = permitted[i].permit.Version
		return call
	}, func(i int, _ *wire.Request, response *wire.Response, err error) {
		if err == nil && response.Status == wire.Refused {
			void = append(void, permitted[i].Result)
		} else {
			kept = append(kept, permitted[i])
		}
	})
	return kept, void
}

// settle fills result from the answer to a request for a permit, unless that makes it a miss.
func settle(result *Result, response *wire.Response, err error) (_ miss, missed bool) {
	switch {
	case errors.Is(err, errSilent):
		return miss{Result: result}, true
	case err != nil:
		result.Err = err
	case response.Status == wire.Permitted:
		return miss{result, *response}, true
	default:
		result.Value, _ = valueOf(response, nil)
		result.Stale = response.Has(wire.Stale)
	}
	return miss{}, false
}

// await waits for the keys that others are loading, and loads those that they give up.
func (b *batch) await(ctx context.Context, busy []*Result) {
	answers := make(chan miss, len(busy))
	for _, result := range busy {
		b.workers.Go(func() {
			response, err := b.cache.acquire(ctx, result.Key, b.options)
			m, _ := settle(result, &response, err)
			answers <- m
		})
	}
	var misses []miss
	for range busy {
		if m := <-answers; m.Result != nil {
			misses = append(misses, m)
		}
		if together := misses; len(answers) == 0 && len(together) > 0 {
			b.workers.Go(func() { b.loadAll(ctx, together) })
			misses = nil
		}
	}
}

func (b *batch) loadAll(ctx context.Context, misses []miss) {
	var permitted []miss
	var unanswered []*Result
	for _, m := range misses {
		if m.permit.Status == wire.Permitted {
			permitted = append(permitted, m)
		} else {
			unanswered = append(unanswered, m.Result)
		}
	}
	b.loadPermitted(ctx, permitted)
	b.cache.loadDirectly(ctx, unanswered, b.load)
}

// loadPermitted runs the loader under the permits of misses, and hands its results to their holders.
func (b *batch) loadPermitted(ctx context.Context, misses []miss) {
	if len(misses) == 0 {
		return
	}
	c, allowed := b.cache, misses[0].permit.TTL
	keys, members := make([]string, len(misses)), make([]*dispatch.Load, len(misses))
	for i, m := range misses {
		keys[i], members[i], allowed = m.Key, c.newLoad(m.Key, &m.permit), min(allowed, m.permit.TTL)
	}
	var values map[string][]byte
	var failure error
	late := runPermitted(ctx, dispatch.Together(members, nil), allowed, func(ctx context.Context) { values, failure = b.load(ctx, keys) })

	var fills []*fill
	for _, m := range misses {
		value, err := outcomeOf(m.Key, values, failure)
		if len(misses) > 1 && errors.Is(err, ErrLoadCycle) {
			// It may only be the batch that needs its own result, and no key.
			b.workers.Go(func() { b.loadAll(ctx, []miss{m}) })
			continue
		}
		fills = append(fills, newFill(ctx, m, value, err, late))
	}
	c.fillAll(ctx, fills, b.options)
}
