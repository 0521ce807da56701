package localcache

import (
	"maps"
	"time"
)

// An Option sets one property of an entry in place of the cache's default. Of two for one
// property, the later wins. A negative lifetime makes the write fail with [ErrInvalid].
type Option struct {
	property property
	span     time.Duration
	hits     uint64
	metadata map[string]string
}

type property uint8

const (
	propertyTTL property = iota + 1
	propertyIdle
	propertyHits
	propertyMetadata
)

// WithTTL ends the entry d from now, however often it is read. Zero turns that off.
func WithTTL(d time.Duration) Option { return Option{property: propertyTTL, span: d} }

// WithIdle ends the entry once it has not been read for d. Zero turns that off.
func WithIdle(d time.Duration) Option { return Option{property: propertyIdle, span: d} }

// WithHits sets the entry's hit count.
func WithHits(n uint64) Option { return Option{property: propertyHits, hits: n} }

// WithMetadata attaches a copy of m to the entry. Snapshots show it; Size does not count it.
func WithMetadata(m map[string]string) Option {
	return Option{property: propertyMetadata, metadata: m}
}

type lifetimes struct{ ttl, idle time.Duration }

func (l lifetimes) validate() error {
	if err := notNegative("TTL", l.ttl); err != nil {
		return err
	}
	return notNegative("Idle", l.idle)
}

func validateOptions(options []Option) error {
	for i := range options {
		if err := notNegative("a lifetime", options[i].span); err != nil {
			return err
		}
	}
	return nil
}

// apply changes the attributes that options name. A lifetime that is set starts at now.
func (a *attributes) apply(options []Option, now int64) {
	for i := range options {
		switch o := &options[i]; o.property {
		case propertyTTL:
			a.ttl, a.expires = o.span, deadlineAfter(now, o.span)
		case propertyIdle:
			a.idle, a.accessed = o.span, now
		case propertyHits:
			a.hits = o.hits
		case propertyMetadata:
			a.metadata = maps.Clone(o.metadata)
		}
	}
}
