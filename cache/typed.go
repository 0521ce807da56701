package cache

import (
	"context"
	"errors"
	"fmt"
)

// ErrCodec means that a Typed could not encode or decode a value. It wraps the
// codec's own error.
var ErrCodec = errors.New("hearth: codec failed")

// Typed is a Cache of values of type V. It has the common methods that take or
// give a value; for the rest, such as Delete, use the Cache it was made from.
type Typed[V any] struct {
	cache *Cache
	codec Codec[V]
}

// NewTyped returns a view of c whose values pass through codec.
func NewTyped[V any](c *Cache, codec Codec[V]) *Typed[V] { return &Typed[V]{c, codec} }

func (t *Typed[V]) encode(value V) ([]byte, error) {
	data, err := t.codec.Encode(value)
	if err != nil {
		return nil, fmt.Errorf("%w: encoding a %T: %w", ErrCodec, value, err)
	}
	return data, nil
}

// decode decodes the result of a read, unless that failed.
func (t *Typed[V]) decode(data []byte, err error) (zero V, _ error) {
	if err != nil {
		return zero, err
	}
	value, err := t.codec.Decode(data)
	if err != nil {
		return zero, fmt.Errorf("%w: decoding a %T: %w", ErrCodec, zero, err)
	}
	return value, nil
}

// Get is [Cache.Get].
func (t *Typed[V]) Get(ctx context.Context, key string) (V, error) {
	return t.decode(t.cache.Get(ctx, key))
}

// GetEntry is [Cache.GetEntry], with the entry's value decoded.
func (t *Typed[V]) GetEntry(ctx context.Context, key string) (V, Entry, error) {
	entry, err := t.cache.GetEntry(ctx, key)
	value, err := t.decode(entry.Value, err)
	return value, entry, err
}

// Lookup is [Cache.Lookup].
func (t *Typed[V]) Lookup(ctx context.Context, key string) (V, error) {
	return t.decode(t.cache.Lookup(ctx, key))
}

// GetOrLoad is [Cache.GetOrLoad]. Every caller gets a decoded value of its own.
func (t *Typed[V]) GetOrLoad(ctx context.Context, key string, load func(ctx context.Context) (V, error), options ...Option) (V, error) {
	return t.decode(t.cache.GetOrLoad(ctx, key, func(ctx context.Context) ([]byte, error) {
		value, err := load(ctx)
		if err != nil {
			return nil, err
		}
		return t.encode(value)
	}, options...))
}

// GetMany is [Cache.GetMany]. It returns the values that it found, even beside
// an error; an absent key is left out and is no error.
func (t *Typed[V]) GetMany(ctx context.Context, keys []string) (map[string]V, error) {
	return t.decodeAll(t.cache.GetMany(ctx, keys))
}

// GetOrLoadMany is [Cache.GetOrLoadMany], with results as those of [Typed.GetMany].
func (t *Typed[V]) GetOrLoadMany(ctx context.Context, keys []string,
	load func(ctx context.Context, keys []string) (map[string]V, error), options ...Option,
) (map[string]V, error) {
	return t.decodeAll(t.cache.GetOrLoadMany(ctx, keys, func(ctx context.Context, keys []string) (map[string][]byte, error) {
		values, failure := load(ctx, keys)
		encoded, failed := make(map[string][]byte, len(values)), KeyErrors{}
		for _, key := range keys {
			value, err := outcomeOf(key, values, failure)
			if err == nil {
				encoded[key], err = t.encode(value)
			}
			if err != nil {
				failed[key] = err
			}
		}
		return encoded, failed
	}, options...))
}

func (t *Typed[V]) decodeAll(results []Result, failure error) (map[string]V, error) {
	values := make(map[string]V, len(results))
	for _, result := range results {
		if value, err := t.decode(result.Value, result.Err); err == nil {
			values[result.Key] = value
		} else if failure == nil && result.Err == nil {
			failure = fmt.Errorf("key %.80q: %w", result.Key, err)
		}
	}
	return values, failure
}

// Set is [Cache.Set].
func (t *Typed[V]) Set(ctx context.Context, key string, value V, options ...Option) error {
	data, err := t.encode(value)
	if err != nil {
		return err
	}
	return t.cache.Set(ctx, key, data, options...)
}

// SetIfAbsent is [Cache.SetIfAbsent].
func (t *Typed[V]) SetIfAbsent(ctx context.Context, key string, value V, options ...Option) (bool, error) {
	data, err := t.encode(value)
	if err != nil {
		return false, err
	}
	return t.cache.SetIfAbsent(ctx, key, data, options...)
}

// CompareAndSwap is [Cache.CompareAndSwap].
func (t *Typed[V]) CompareAndSwap(ctx context.Context, key string, version uint64, value V, options ...Option) (bool, error) {
	data, err := t.encode(value)
	if err != nil {
		return false, err
	}
	return t.cache.CompareAndSwap(ctx, key, version, data, options...)
}

// Take is [Cache.Take]. The entry is gone even if its value does not decode.
func (t *Typed[V]) Take(ctx context.Context, key string) (V, error) {
	return t.decode(t.cache.Take(ctx, key))
}
