package localcache

import "errors"

// Errors that a cache returns, possibly wrapped. Test for them with [errors.Is].
var (
	// ErrNotFound means that the key has no value. A loader returns it to say so.
	ErrNotFound = errors.New("localcache: not found")
	// ErrClosed means that the cache was closed.
	ErrClosed = errors.New("localcache: closed")
	// ErrTooLarge means that one entry is larger than MaxBytes.
	ErrTooLarge = errors.New("localcache: entry too large")
	// ErrInvalid means that a setting, a lifetime or a size is out of range, or a key is NaN.
	ErrInvalid = errors.New("localcache: invalid argument")
	// ErrLoaderPanic means that the loader panicked or ended its goroutine.
	ErrLoaderPanic = errors.New("localcache: loader panicked")
)
