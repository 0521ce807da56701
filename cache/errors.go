package cache

import (
	"errors"
	"fmt"

	"github.com/hearthcache/hearth/internal/wire"
)

// The errors of a Cache, for use with [errors.Is]. Their messages add the cause.
var (
	// ErrNotFound means that the key has no entry, and the origin, if it was
	// asked, has no value. A loader returns it to say the same.
	ErrNotFound = errors.New("hearth: not found")
	// ErrUnknownCache means that the node's config declares no such cache.
	ErrUnknownCache = errors.New("hearth: unknown cache")
	// ErrInvalid means an empty key, a negative lifetime or a like mistake.
	ErrInvalid = errors.New("hearth: invalid argument")
	// ErrTooLarge means that a key, a value or metadata is past its limit.
	ErrTooLarge = errors.New("hearth: too large")
	// ErrNotInteger means that Increment met a value that is no decimal
	// int64, or that the sum would not be one.
	ErrNotInteger = errors.New("hearth: not an integer")
	// ErrLoadFailed means that the origin or loader failed.
	ErrLoadFailed = errors.New("hearth: load failed")
	// ErrLoadTimeout means that a load passed load_timeout. It is also an
	// ErrLoadFailed.
	ErrLoadTimeout = fmt.Errorf("%w: timed out", ErrLoadFailed)
	// ErrLoadCycle means that a load needs its own result: its loader reads
	// its key, directly or through other loads. It is also an ErrLoadFailed.
	ErrLoadCycle = fmt.Errorf("%w: cycle", ErrLoadFailed)
	// ErrOverloaded means that a node refused work past one of its limits.
	ErrOverloaded = errors.New("hearth: overloaded")
	// ErrUnavailable means that no node could serve the key, or that the node
	// sees fewer members than min_members.
	ErrUnavailable = errors.New("hearth: unavailable")
	// ErrOutcomeUnknown means that a write may or may not have taken effect.
	ErrOutcomeUnknown = errors.New("hearth: outcome unknown")
	// ErrUnauthorized means that the token is missing or wrong.
	ErrUnauthorized = errors.New("hearth: unauthorized")
	// ErrForbidden means that the token's role does not allow the operation.
	ErrForbidden = errors.New("hearth: forbidden")
	// ErrClosed means that the client, node or watcher has been closed.
	ErrClosed = errors.New("hearth: closed")
)

// errorOf returns the error that a response stands for, or nil.
func errorOf(response *wire.Response) error {
	kind := ErrUnavailable
	switch response.Status {
	case wire.OK, wire.Refused, wire.Permitted:
		return nil
	case wire.NotFound:
		return ErrNotFound
	case wire.UnknownCache:
		kind = ErrUnknownCache
	case wire.Invalid:
		kind = ErrInvalid
	case wire.TooLarge:
		kind = ErrTooLarge
	case wire.NotInteger:
		kind = ErrNotInteger
	case wire.LoadFailed:
		if kind = ErrLoadFailed; response.Has(wire.Cycle) {
			kind = ErrLoadCycle
		}
	case wire.LoadTimeout:
		kind = ErrLoadTimeout
	case wire.Overloaded:
		kind = ErrOverloaded
	case wire.OutcomeUnknown:
		kind = ErrOutcomeUnknown
	case wire.Unauthorized:
		kind = ErrUnauthorized
	case wire.Forbidden:
		kind = ErrForbidden
	case wire.Closed:
		kind = ErrClosed
	case wire.Unsupported:
		kind = errors.ErrUnsupported
	default:
	}
	if response.Message == "" {
		return kind
	}
	return fmt.Errorf("%w: %s", kind, response.Message)
}

// interrupted returns the error of an operation whose context ended after it was sent.
func interrupted(op wire.Op, cause error) error {
	if op.Writes() {
		return fmt.Errorf("%w: %w", ErrOutcomeUnknown, cause)
	}
	return cause
}
