package origin

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/hearthcache/hearth/cache"
)

// firstBuffer is what a body of unknown length starts with; then it doubles.
const firstBuffer = 4 << 10

// readBody reads a whole body of at most limit bytes into memory that share
// covers. A negative length is unknown.
func readBody(ctx context.Context, body io.Reader, length, limit int64, share *claim) ([]byte, error) {
	if length > limit {
		return nil, unusable("%w: a value of %d bytes; max_value_size is %d", cache.ErrTooLarge, length, limit)
	}
	value := []byte{}
	for {
		var n int
		var err error
		if len(value) < cap(value) {
			n, err = body.Read(value[len(value):cap(value)])
			value = value[:len(value)+n]
		} else {
			// Ask for more memory only once there is a byte to put in it.
			var next [1]byte
			if n, err = body.Read(next[:]); n > 0 {
				grown, growErr := enlarge(ctx, value, length, limit, share)
				if growErr != nil {
					return nil, growErr
				}
				value = append(grown, next[0]) //nolint:gocritic // grown is value with more room.
			}
		}
		switch {
		case errors.Is(err, io.EOF):
			return value, nil
		case err != nil:
			return nil, fmt.Errorf("the body broke off after %d bytes: %w", len(value), err)
		}
	}
}

// enlarge returns a copy of value with room for more.
func enlarge(ctx context.Context, value []byte, length, limit int64, share *claim) ([]byte, error) {
	have := int64(len(value))
	if have >= limit {
		return nil, unusable("%w: a value past max_value_size, which is %d", cache.ErrTooLarge, limit)
	}
	size := length
	if size <= have {
		size = min(max(2*have, firstBuffer), limit)
	}
	err := share.grow(ctx, size)
	if err == nil { // Earlier bodies may still be waiting for their clients to read them.
		err = share.budget.Governor.Await(ctx, size)
	}
	if err != nil {
		return nil, fmt.Errorf("waiting for memory to read the body: %w", err)
	}
	return append(make([]byte, 0, size), value...), nil
}
