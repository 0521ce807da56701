package bytecache

import (
	"errors"
	"fmt"
	"hash/maphash"
	"time"

	"github.com/hearthcache/hearth/localcache/internal/slab"
)

// ErrInvalid is the error for a Config that makes no sense.
var ErrInvalid = errors.New("bytecache: invalid config")

const maxGroups = 1 << 16

// A Cause is why an entry has left unasked.
type Cause uint8

// The causes.
const (
	Expired Cause = iota
	Evicted
)

// Config describes a Cache.
type Config struct {
	// Groups is how many groups each space has.
	Groups int
	// Capacity bounds the memory of all entries. Resize may raise it up to MaxCapacity, if that is
	// more. Neither counts for more than 120 GiB.
	Capacity, MaxCapacity int64
	// Now reads a monotonic clock, in nanoseconds. It must be positive.
	Now func() int64
	// OnLoss, if not nil, hears of each entry that expires or is evicted, before any call can find it
	// gone. It runs under the cache's locks, on any goroutine, and must not keep the record.
	OnLoss func(Record, Cause)
}

// A Cache holds the entries of its spaces under one bound. It is safe for concurrent use, and
// needs Close.
type Cache struct {
	groups      int
	maxCapacity int64
	now         func() int64
	onLoss      func(Record, Cause)
	seed        maphash.Seed
	calendar    calendar
	// common is the pool of the spaces that have no share.
	common *pool

	slab    slab.Slab
	sweeper sweeper

	mu     mutex
	closed bool
	// usual is the capacity of which minimum shares are taken.
	capacity, usual int64
	// bytes is the cost of all entries, and external the part of it that is records on the heap.
	bytes, external int64
	entries         int
	// spaces and pools are those that have been written to. A table's number follows from its
	// space's place here.
	spaces []*Space
	pools  []*pool
	// lastNow is the clock as the latest write read it.
	lastNow int64
	// contests counts the evictions for which pools were compared.
	contests int
	// flushed has the indexes whose slots have yet to be freed.
	flushed map[*table][]flushedIndex
	freeing *table // the one of them to go on with
	tidier  *time.Timer
	tidyDue bool
	lost    Buffer
}

// New returns an empty Cache.
func New(config Config) (*Cache, error) {
	switch {
	case config.Groups < 1 || config.Groups > maxGroups:
		return nil, fmt.Errorf("%w: Groups is %d, and must be from 1 to %d", ErrInvalid, config.Groups, maxGroups)
	case config.Capacity <= 0:
		return nil, fmt.Errorf("%w: Capacity is %d, and must be positive", ErrInvalid, config.Capacity)
	case config.Now == nil:
		return nil, fmt.Errorf("%w: Now is nil", ErrInvalid)
	}
	c := &Cache{
		groups: config.Groups, maxCapacity: min(max(config.Capacity, config.MaxCapacity), slab.MaxBytes),
		now: config.Now, onLoss: config.OnLoss, seed: maphash.MakeSeed(), calendar: calendar{config.Now() - lookBack},
	}
	if c.onLoss == nil {
		c.onLoss = func(Record, Cause) {}
	}
	c.capacity = min(config.Capacity, c.maxCapacity)
	c.usual, c.common = c.capacity, &pool{cache: c}
	c.slab.Poison, c.sweeper.wake = poison, never
	return c, nil
}

// Close drops every entry and gives the memory back. From then on the cache stores nothing.
func (c *Cache) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
	for _, s := range c.spaces {
		for len(s.filled) > 0 {
			c.detach(s.filled[0])
		}
	}
	if c.tidier != nil {
		c.tidier.Stop()
	}
	c.sweeper.stop()
	c.flushed = nil
	c.slab.Close()
}

// Memory says where a cache's memory is.
type Memory struct {
	// Entries is what the entries count for against Capacity.
	Entries, Capacity int64
	// Mapped is the memory outside the Go heap, and Heap about what the cache has within it.
	Mapped, Heap int64
	// Slack is how much more than Capacity the cache may take, for chunks that are not full.
	Slack int64
}

// Memory measures the cache.
func (c *Cache) Memory() Memory {
	c.mu.Lock()
	defer c.mu.Unlock()
	resident, mapped := c.slab.Resident()
	return Memory{
		Entries: c.bytes, Capacity: c.capacity,
		Mapped: mapped, Heap: resident - mapped + c.bytes - c.slotBytes(),
		Slack: resident - c.slab.Used() - c.slab.Spare() - c.slab.Gaps() + c.idleAllowance(),
	}
}

// slotBytes is the part of the entries' cost that is in the slab.
func (c *Cache) slotBytes() int64 { return c.bytes - c.external - int64(c.entries)*entryOverhead }

func (c *Cache) tableNumbered(number uint64) *table {
	return c.spaces[number/uint64(c.groups)].tables[number%uint64(c.groups)].Load()
}
