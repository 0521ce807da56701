package origin

import (
	"context"
	"time"
)

// The names under which an HTTP origin's headers are kept in an entry's metadata.
const (
	ContentType = "content-type"
	ETag        = "etag"
)

// Func loads one key. It returns cache.ErrNotFound if the key has no value.
type Func func(ctx context.Context, r Request) (Result, error)

// Request asks for the value of Key.
type Request struct {
	Key string
	// Stored is the encoded metadata of a value that the caller still has, if any.
	Stored []byte
}

// Result is what a load found.
type Result struct {
	Value    []byte
	Metadata map[string]string
	// TTL and Idle, if positive, replace the cache's. If negative they turn
	// that lifetime off.
	TTL, Idle time.Duration
	// NoStore says that the value is only for the callers that wait.
	NoStore bool
	// MaxStale, if positive, shortens the cache's stale_if_error. If negative
	// it turns that off.
	MaxStale time.Duration
	// NotModified says that the caller's value is still current. Value is
	// then empty.
	NotModified bool
	// Release, unless nil, must be called once Value is no longer needed.
	Release func()

	// validator is set if the value has an HTTP origin's ETag.
	validator *validator
}

func (r *Result) release() {
	if r.Release != nil {
		r.Release()
	}
}
