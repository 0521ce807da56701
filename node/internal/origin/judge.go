package origin

import (
	"context"
	"errors"
	"fmt"

	"github.com/hearthcache/hearth/cache"
)

// judge learns from how a load ended, and returns the error for its callers.
func (s *Shield) judge(ctx context.Context, key string, err error) error {
	switch {
	case err == nil, errors.Is(err, cache.ErrNotFound), errors.Is(err, cache.ErrTooLarge):
		if s.backoff.answered(key) {
			s.log.recovered()
		}
		return err
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, cache.ErrInvalid):
		return err // about the key; it says nothing of the origin
	case errors.Is(err, ErrUnusable):
		if s.backoff.unusable(key, err) {
			s.log.recovered()
		}
		s.log.failed(err, false)
		return fmt.Errorf("%w: %w", cache.ErrLoadFailed, err)
	}
	s.log.failed(err, s.backoff.failed(key, err))
	if _, ok := errors.AsType[timeoutError](err); ok {
		return fmt.Errorf("%w: %w", cache.ErrLoadTimeout, err)
	}
	return fmt.Errorf("%w: %w", cache.ErrLoadFailed, err)
}
