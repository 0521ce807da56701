package unary

import (
	"context"
	"errors"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/transport"
)

// Status turns an error of package cache into that of a failed RPC, with a
// transport.Error among its details. It returns nil for nil.
func Status(err error) error {
	if err == nil {
		return nil
	}
	code, _ := classify(err)
	detail := describe(err)
	plain := status.New(code, detail.GetMessage())
	if detailed, err := plain.WithDetails(detail); err == nil {
		return detailed.Err()
	}
	return plain.Err()
}

func describe(err error) *transport.Error {
	if err == nil {
		return nil
	}
	_, reason := classify(err)
	return &transport.Error{Reason: reason, Message: text(strings.TrimPrefix(err.Error(), "hearth: "))}
}

// classify keeps two codes unambiguous, since callers act on them unread:
// NotFound is only ever a miss, and Unavailable is always safe to retry.
func classify(err error) (codes.Code, transport.Reason) {
	is := func(kind error) bool { return errors.Is(err, kind) }
	switch {
	case is(cache.ErrOutcomeUnknown):
		// Unknown, unless the caller's deadline or cancellation was the cause.
		return status.FromContextError(err).Code(), transport.Reason_REASON_OUTCOME_UNKNOWN
	case is(cache.ErrNotFound):
		return codes.NotFound, transport.Reason_REASON_NOT_FOUND
	case is(cache.ErrUnknownCache):
		return codes.FailedPrecondition, transport.Reason_REASON_UNKNOWN_CACHE
	case is(cache.ErrInvalid):
		return codes.InvalidArgument, transport.Reason_REASON_INVALID
	case is(cache.ErrTooLarge):
		return codes.InvalidArgument, transport.Reason_REASON_TOO_LARGE
	case is(cache.ErrNotInteger):
		return codes.FailedPrecondition, transport.Reason_REASON_NOT_INTEGER
	case is(cache.ErrLoadTimeout):
		return codes.DeadlineExceeded, transport.Reason_REASON_LOAD_TIMEOUT
	case is(cache.ErrLoadFailed):
		return codes.Unavailable, transport.Reason_REASON_LOAD_FAILED
	case is(cache.ErrOverloaded):
		return codes.ResourceExhausted, transport.Reason_REASON_OVERLOADED
	case is(cache.ErrUnauthorized):
		return codes.Unauthenticated, transport.Reason_REASON_UNAUTHORIZED
	case is(cache.ErrForbidden):
		return codes.PermissionDenied, transport.Reason_REASON_FORBIDDEN
	case is(errors.ErrUnsupported):
		return codes.Unimplemented, transport.Reason_REASON_UNSUPPORTED
	case is(context.DeadlineExceeded), is(context.Canceled):
		return status.FromContextError(err).Code(), transport.Reason_REASON_UNAVAILABLE
	case is(cache.ErrUnavailable), is(cache.ErrClosed):
		return codes.Unavailable, transport.Reason_REASON_UNAVAILABLE
	}
	return codes.Internal, transport.Reason_REASON_UNSPECIFIED
}
