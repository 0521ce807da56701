package cache

import (
	"context"
	"errors"
	"fmt"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

// window is how many operations of one batch are in flight at a time.
const window = 1024

// Item is a key and the value to store under it.
type Item struct {
	Key   string
	Value []byte
}

// Result is the outcome for one key of a batch.
type Result struct {
	Key string
	// Value and Stale are set by GetMany and GetOrLoadMany, as in an Entry.
	Value []byte
	Stale bool
	Err   error
}

// GetMany is Get for each key, with one message for each holder. The results
// are in the order of keys. The error is nil unless some key failed with
// another error than ErrNotFound.
func (c *Cache) GetMany(ctx context.Context, keys []string) ([]Result, error) {
	return c.many(ctx, len(keys), func(i int) *dispatch.Call { return c.newCall(wire.OpGet, keys[i], 0) })
}

// SetMany is Set for each item, with one message for each holder. It is not
// atomic. The results are in the order of items, and the error is nil if all
// were stored. If a key comes twice, either value may win.
func (c *Cache) SetMany(ctx context.Context, items []Item, options ...Option) ([]Result, error) {
	return c.many(ctx, len(items), func(i int) *dispatch.Call { return c.newSet(items[i].Key, items[i].Value, 0, options) })
}

// DeleteMany is Delete for each key, with one message for each holder. It is
// not atomic. The results are in the order of keys, and the error is nil if
// all were deleted.
func (c *Cache) DeleteMany(ctx context.Context, keys []string) ([]Result, error) {
	return c.many(ctx, len(keys), func(i int) *dispatch.Call { return c.newCall(wire.OpDelete, keys[i], 0) })
}

func (c *Cache) many(ctx context.Context, n int, build func(i int) *dispatch.Call) ([]Result, error) {
	results := make([]Result, n)
	c.each(ctx, n, build, func(i int, request *wire.Request, response *wire.Response, err error) {
		result := &results[i]
		result.Key, result.Err = request.Key, err
		if err == nil && request.Op == wire.OpGet {
			result.Value, _ = valueOf(response, nil)
			result.Stale = response.Has(wire.Stale)
		}
	})
	return results, summarize(results)
}

// summarize returns the error of a batch.
func summarize(results []Result) error {
	var first error
	failed := 0
	for i := range results {
		if err := results[i].Err; err != nil && !errors.Is(err, ErrNotFound) {
			if failed++; first == nil {
				first = err
			}
		}
	}
	if first == nil {
		return nil
	}
	return fmt.Errorf("%d of %d keys failed, the first with: %w", failed, len(results), first)
}

// each runs n calls, a window at a time, and reports how each ended. The
// response is nil for one that got no answer.
func (c *Cache) each(ctx context.Context, n int, build func(i int) *dispatch.Call,
	report func(i int, request *wire.Request, response *wire.Response, err error),
) {
	calls := make([]*dispatch.Call, 0, min(n, window))
	indexes := make([]int, 0, cap(calls))
	for start := 0; start < n; start += window {
		calls, indexes = calls[:0], indexes[:0]
		for i := start; i < min(start+window, n); i++ {
			call := build(i)
			if err := c.check(ctx, &call.Request); err != nil {
				report(i, &call.Request, nil, err)
				c.calls().Put(call)
				continue
			}
			calls, indexes = append(calls, call), append(indexes, i)
		}
		err := c.backend().DoAll(ctx, calls)
		for j, call := range calls {
			if call.Ended {
				report(indexes[j], &call.Request, &call.Response, errorOf(&call.Response))
			} else {
				report(indexes[j], &call.Request, nil, interrupted(call.Request.Op, err))
			}
			c.calls().Put(call)
		}
	}
}
