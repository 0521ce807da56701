package localcache

import (
	"fmt"
	"math"
	"runtime"
	"sync/atomic"

	"github.com/hearthcache/hearth/localcache/internal/policy"
)

const (
	unbounded = math.MaxInt64
	// maxSize, 1 PiB, rejects a Size that could only be a mistake.
	maxSize = 1 << 50
	// trimSlice is how many entries Resize evicts before it lets writers in.
	trimSlice = 256
)

// A budget counts entries and bytes. Room is reserved before an entry becomes visible and
// released after it is gone, so the bounds hold at every instant.
type budget struct{ bytes, entries quota }

type quota struct {
	used  atomic.Int64
	limit atomic.Int64 // what writers are held to: above bound only while Resize works down to it
	bound atomic.Int64
}

func (q *quota) setBound(bound int64) {
	if bound == 0 {
		bound = unbounded
	}
	q.bound.Store(bound)
	q.tighten()
}

// tighten lowers the limit as far as it can go without eviction, and reports whether the bound holds.
func (q *quota) tighten() bool {
	bound := q.bound.Load()
	q.limit.Store(max(bound, q.used.Load()))
	return q.limit.Load() == bound
}

// reserve adds n, which may be negative, unless that would grow past the limit.
func (q *quota) reserve(n int64) bool {
	for n != 0 {
		used := q.used.Load()
		if n > 0 && n > q.limit.Load()-used {
			return false
		}
		if q.used.CompareAndSwap(used, used+n) {
			break
		}
	}
	return true
}

func (q *quota) roomy() bool { return q.used.Load() < q.bound.Load()/4 }

func (q *quota) exceeded() bool { return q.used.Load() > q.bound.Load() }

func (b *budget) reserve(size int64) bool {
	if !b.bytes.reserve(size) {
		return false
	}
	if !b.entries.reserve(1) {
		b.bytes.reserve(-size)
		return false
	}
	return true
}

// hasRoomFor reports whether n more entries of the mean size would fit.
func (b *budget) hasRoomFor(n int64) bool {
	entries, bytes := b.entries.used.Load(), b.bytes.used.Load()
	return b.entries.limit.Load()-entries >= n && (b.bytes.limit.Load()-bytes)/n >= bytes/max(entries, 1)
}

func (b *budget) release(size int64) {
	b.entries.used.Add(-1)
	b.bytes.reserve(-size)
}

func (b *budget) checkSize(size int64) error {
	if bound := b.bytes.bound.Load(); size > bound {
		return fmt.Errorf("%w: %d bytes, and MaxBytes is %d", ErrTooLarge, size, bound)
	}
	return nil
}

// Resize changes MaxEntries and MaxBytes, zero meaning no bound, and evicts until they hold.
// Other operations go on meanwhile.
func (c *Cache[K, V]) Resize(maxEntries int, maxBytes int64) error {
	defer runtime.KeepAlive(c)
	inner := c.core
	if err := inner.config.validateBounds(maxEntries, maxBytes); err != nil {
		return err
	}
	if inner.closed.Load() {
		return ErrClosed
	}
	inner.evictor.mu.Lock()
	inner.budget.entries.setBound(int64(maxEntries))
	inner.budget.bytes.setBound(maxBytes)
	inner.evictor.mu.Unlock()

	var gone departures[K, V]
	for done := false; !done; {
		done = inner.trim(&gone)
		inner.destroy(&gone)
	}
	return nil
}

// trim evicts one slice of entries and reports whether the bounds hold.
func (c *core[K, V]) trim(gone *departures[K, V]) bool {
	c.evictor.mu.Lock()
	defer c.evictor.mu.Unlock()
	exceeded := func() bool { return c.budget.entries.exceeded() || c.budget.bytes.exceeded() }
	if p := c.evictor.policy.Load(); p != nil {
		c.admitBatch(p)
	}
	now := c.now()
	for i := 0; i < trimSlice && exceeded(); i++ {
		c.evict(policy.NoID, now, gone)
	}
	if entries, bytes := c.budget.entries.tighten(), c.budget.bytes.tighten(); !entries || !bytes {
		return false
	}
	// Wait out any writer that read the old limit and has yet to add to the count.
	c.eachShard(func(*shard[K, V]) {})
	return !exceeded()
}

// eachShard calls f with each shard locked in turn.
func (c *core[K, V]) eachShard(f func(*shard[K, V])) {
	for i := range c.shards {
		sh := &c.shards[i]
		sh.mu.Lock()
		f(sh)
		sh.mu.Unlock()
	}
}
