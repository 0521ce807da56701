package localcache

import (
	"context"
	"fmt"
	"log/slog"
	"math/bits"
	"runtime"
	"time"
)

const (
	defaultLoadTimeout = time.Minute
	defaultBacklog     = 4096
	minShards          = 16
	maxShards          = 1024
	maxGroups          = 1 << 24
)

// Config describes a cache. The zero value is an unbounded cache of eternal entries.
type Config[K comparable, V any] struct {
	// Name labels the cache's snapshots and log records.
	Name string

	// MaxEntries bounds the number of entries. Zero means no such bound.
	MaxEntries int
	// MaxBytes bounds the sum of Size over all entries. Zero means no such bound.
	MaxBytes int64
	// Size gives an entry's size in bytes, once, when it is written. MaxBytes needs it.
	Size func(K, V) int64

	// TTL is the default lifetime since an entry was written. Zero turns it off.
	TTL time.Duration
	// Idle is the default lifetime since an entry was last read. Zero turns it off.
	Idle time.Duration

	// Loader fetches the value of a key that Get misses. Its context has the values of
	// the first caller's but not its cancellation: LoadTimeout or Close ends it early.
	// It returns ErrNotFound for a key that has no value. It runs on a goroutine of its own
	// and may call into the cache, but a Get of its own key would wait for itself.
	Loader func(context.Context, K) (V, error)
	// LoaderWithOptions replaces Loader for a loader that chooses its entry's
	// lifetimes or metadata.
	LoaderWithOptions func(context.Context, K) (V, []Option, error)
	// LoadTimeout limits one load, whose waiters then get context.DeadlineExceeded, wrapped.
	// Zero means one minute.
	LoadTimeout time.Duration
	// NegativeTTL is how long a loader's ErrNotFound is remembered. Zero means not at all.
	// A write, Delete or Clear forgets it sooner.
	NegativeTTL time.Duration

	// Destroyer frees a value. It runs exactly once for each value that leaves the cache or
	// is loaded and not stored, except those that Swap and Take hand back. It runs with no
	// lock held, on the goroutine that removed the value, and may call into the cache.
	// A caller who read the value earlier may still be using it.
	Destroyer func(K, V, Cause)
	// OnRemove is for quick bookkeeping. It runs exactly once for each stored value that
	// leaves, under a lock and before any reader can see the value gone. It must not block,
	// panic or call into the cache.
	OnRemove func(K, V, Cause)
	// ListenerBacklog is how many events may wait for one listener. Zero means 4,096.
	ListenerBacklog int

	// Groups is the number of groups that the entries are split into, each of which can be
	// walked, counted and cleared alone; see [Group]. Zero means one.
	Groups int
	// GroupOf gives a key's group, from 0 to Groups-1; any other answer is a panic. It runs
	// in every operation. It must not keep the key, which may live on the caller's stack.
	GroupOf func(K) int

	// ExactHits keeps each entry's hit count and last access exact under any load. Without it
	// they are sampled while several goroutines together pass two million hits a second,
	// which makes those hits up to twice as fast. Lifetimes and Stats are always exact.
	ExactHits bool

	// CopyKey copies a key before it is stored, for keys that alias a caller's buffer.
	CopyKey func(K) K
	// Concurrency is the number of write locks, rounded up to a power of two from 16 to
	// 1,024. Zero means four for each processor.
	Concurrency int
	// Logger hears of panics in loaders, destroyers and listeners. Nil means slog.Default.
	Logger *slog.Logger
}

func (c *Config[K, V]) validate() error {
	switch {
	case c.Loader != nil && c.LoaderWithOptions != nil:
		return fmt.Errorf("%w: set Loader or LoaderWithOptions, not both", ErrInvalid)
	case c.Groups > maxGroups:
		return fmt.Errorf("%w: Groups is %d, above the limit of %d", ErrInvalid, c.Groups, maxGroups)
	case c.Groups > 1 && c.GroupOf == nil:
		return fmt.Errorf("%w: Groups needs GroupOf", ErrInvalid)
	case c.Groups == 0 && c.GroupOf != nil:
		return fmt.Errorf("%w: GroupOf needs Groups", ErrInvalid)
	}
	for _, err := range []error{
		c.validateBounds(c.MaxEntries, c.MaxBytes),
		lifetimes{c.TTL, c.Idle}.validate(),
		notNegative("LoadTimeout", c.LoadTimeout),
		notNegative("NegativeTTL", c.NegativeTTL),
		notNegative("ListenerBacklog", c.ListenerBacklog),
		notNegative("Groups", c.Groups),
		notNegative("Concurrency", c.Concurrency),
	} {
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *Config[K, V]) validateBounds(maxEntries int, maxBytes int64) error {
	if maxBytes > 0 && c.Size == nil {
		return fmt.Errorf("%w: MaxBytes needs Size", ErrInvalid)
	}
	if err := notNegative("MaxEntries", maxEntries); err != nil {
		return err
	}
	return notNegative("MaxBytes", maxBytes)
}

func (c *Config[K, V]) shardCount() int {
	n := c.Concurrency
	if n == 0 {
		n = 4 * runtime.GOMAXPROCS(0)
	}
	return 1 << bits.Len(uint(min(max(n, minShards), maxShards)-1))
}

func notNegative[N ~int | ~int64](name string, n N) error {
	if n < 0 {
		return fmt.Errorf("%w: %s is negative (%v)", ErrInvalid, name, n)
	}
	return nil
}
