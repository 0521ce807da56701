package cache

import (
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// Option sets a lifetime or the metadata of the entry being written.
type Option struct {
	lifetime wire.Flags
	duration time.Duration
	metadata []byte
}

// WithTTL makes the entry expire d after this write, in place of the cache's
// ttl. Zero turns that lifetime off.
func WithTTL(d time.Duration) Option { return Option{lifetime: wire.HasTTL, duration: d} }

// WithIdle makes the entry expire d after its last read, in place of the
// cache's idle. Zero turns that lifetime off.
func WithIdle(d time.Duration) Option { return Option{lifetime: wire.HasIdle, duration: d} }

// WithMetadata stores up to 8 KiB of names and values with the entry.
func WithMetadata(metadata map[string]string) Option {
	return Option{metadata: wire.EncodeMetadata(metadata)}
}

func apply(request *wire.Request, options []Option) {
	for _, option := range options {
		request.Flags |= option.lifetime
		switch option.lifetime {
		case wire.HasTTL:
			request.TTL = option.duration
		case wire.HasIdle:
			request.Idle = option.duration
		default:
			request.Metadata = option.metadata
		}
	}
}
