package unary

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/transport"
)

const (
	maxBatch = 1024
	// maxBatchValues has room for any one value, so asking again always gets further.
	maxBatchValues = wire.MaxValue
	// GetMany reads in rounds of between so many keys.
	firstRound, widestRound = 4, 64
)

type listed interface {
	GetCache() string
	GetKeys() []string
	GetKeysBytes() [][]byte
}

func (s *service) GetMany(ctx context.Context, r *transport.GetManyRequest) (*transport.GetManyResponse, error) {
	keys, err := keysOf(r)
	if err != nil {
		return nil, Status(err)
	}
	results, err := resultsField(getWithinLimit(ctx, s.caches(r.GetCache()), keys))
	return &transport.GetManyResponse{Results: results}, Status(err)
}

// getWithinLimit stops at the first value that the response has no room for.
// Sizes are unknown until the values arrive, so it reads in rounds that widen
// only while values are small: a thousand large ones at once would be gigabytes.
func getWithinLimit(ctx context.Context, c *cache.Cache, keys []string) []cache.Result {
	results := make([]cache.Result, 0, len(keys))
	room, largest := maxBatchValues, 1
	for width := firstRound; len(results) < len(keys) && room >= 0; width = min(4*width, widestRound, room/largest+1) {
		rest := keys[len(results):]
		round, _ := c.GetMany(ctx, rest[:min(width, len(rest))]) // Each result has its own error.
		for _, result := range round {
			if room -= len(result.Value); room < 0 {
				break
			}
			largest = max(largest, len(result.Value))
			results = append(results, result)
		}
	}
	for len(results) < len(keys) {
		results = append(results, cache.Result{Err: errNoRoom})
	}
	return results
}

var errNoRoom = fmt.Errorf("%w: a response holds %d bytes of values; ask for this key again", cache.ErrTooLarge, maxBatchValues)

func (s *service) SetMany(ctx context.Context, r *transport.SetManyRequest) (*transport.SetManyResponse, error) {
	if err := checkBatch(r.GetCache(), len(r.GetItems())); err != nil {
		return nil, Status(err)
	}
	options, err := optionsOf(r.GetOptions())
	if err != nil {
		return nil, Status(err)
	}
	items := make([]cache.Item, len(r.GetItems()))
	for i, item := range r.GetItems() {
		items[i] = cache.Item{Key: keyOf(item), Value: valueOf(item)}
	}
	outcomes, _ := s.caches(r.GetCache()).SetMany(ctx, items, options...) // Each result has its own error.
	results, err := resultsField(outcomes)
	return &transport.SetManyResponse{Results: results}, Status(err)
}

func (s *service) DeleteMany(ctx context.Context, r *transport.DeleteManyRequest) (*transport.DeleteManyResponse, error) {
	keys, err := keysOf(r)
	if err != nil {
		return nil, Status(err)
	}
	outcomes, _ := s.caches(r.GetCache()).DeleteMany(ctx, keys) // Each result has its own error.
	results, err := resultsField(outcomes)
	return &transport.DeleteManyResponse{Results: results}, Status(err)
}

func keysOf(r listed) ([]string, error) {
	keys, raw := r.GetKeys(), r.GetKeysBytes()
	if len(keys) > 0 && len(raw) > 0 {
		return nil, fmt.Errorf("%w: give keys or keys_bytes, not both", cache.ErrInvalid)
	}
	if err := checkBatch(r.GetCache(), len(keys)+len(raw)); err != nil {
		return nil, err
	}
	for _, key := range raw {
		keys = append(keys, string(key))
	}
	return keys, nil
}

func checkBatch(name string, n int) error {
	if err := wire.CheckCacheName(name); err != nil {
		return fmt.Errorf("%w: %w", cache.ErrInvalid, err)
	}
	if n > maxBatch {
		return fmt.Errorf("%w: the batch has %d keys; the limit is %d", cache.ErrTooLarge, n, maxBatch)
	}
	return nil
}

// resultsField fails the whole call if no key's holder knows the cache, lest a
// misspelt name pass for success.
func resultsField(results []cache.Result) ([]*transport.Result, error) {
	known := func(r cache.Result) bool { return !errors.Is(r.Err, cache.ErrUnknownCache) }
	if len(results) > 0 && !slices.ContainsFunc(results, known) {
		return nil, results[0].Err
	}
	field := make([]*transport.Result, len(results))
	for i, result := range results {
		field[i] = &transport.Result{Error: describe(result.Err), Value: result.Value, Stale: result.Stale}
	}
	return field, nil
}
