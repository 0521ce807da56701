package bytecache

import (
	"runtime"
	"time"

	"github.com/hearthcache/hearth/localcache/internal/slab"
)

const (
	// wantedSpare is how much is kept ready for the next write, so that it takes no new memory
	// while the old has gaps. It is enough for the largest.
	wantedSpare = MaxInline + 2*slab.ChunkSize
	// Up to a part in idleShare of the capacity may lie idle beyond it. Without that, a full cache
	// would keep giving chunks to the system and taking them back.
	idleShare = 512
	// tidyDelay is how long freed memory waits for another entry before it goes back to the system.
	tidyDelay = time.Second
	// tidySteps is how much the background does before it lets others in.
	tidySteps = 4
	// freeBuckets is how much of a flushed index one step frees.
	freeBuckets = 16
)

// A flushedIndex has slots that are no entry's any more. Those before next have been freed.
type flushedIndex struct {
	index index
	next  int
}

// All but tidy need the cache's lock.

func (c *Cache) idleAllowance() int64 { return 2*wantedSpare + c.capacity/idleShare }

// idle returns the memory of the slab that holds no entry, and that could be given back.
func (c *Cache) idle() int64 { return c.slab.Used() - c.slotBytes() + c.slab.Gaps() + c.slab.Spare() }

// trim keeps the entries and the idle memory within the capacity together.
func (c *Cache) trim() {
	for more := true; more && c.idle() > max(c.capacity-c.bytes, 0)+c.idleAllowance(); {
		more = c.giveBack()
	}
	for more := true; more && c.slab.Spare() < wantedSpare; {
		more = c.slab.Gaps() > c.capacity/idleShare && c.slab.Compact(c.move) || c.freeFlushed()
	}
}

// giveBack takes one step toward less idle memory, and reports whether there was one to take.
func (c *Cache) giveBack() bool {
	return c.slab.Spare() > wantedSpare && c.slab.Release() || c.slab.Compact(c.move) || c.freeFlushed()
}

// freeFlushed frees some of what has been flushed, and reports whether there was any.
func (c *Cache) freeFlushed() bool {
	if len(c.flushed) == 0 {
		return false
	}
	if c.flushed[c.freeing] == nil {
		for c.freeing = range c.flushed {
			break
		}
	}
	list := c.flushed[c.freeing]
	f := &list[len(list)-1]
	for end := min(f.next+freeBuckets, len(f.index)); f.next < end; f.next++ {
		b := c.bucketOfWalk(f.index, f.next)
		for _, ref := range b.refs {
			if ref != 0 {
				c.free(ref)
			}
		}
		*b = bucket{}
	}
	switch {
	case f.next < len(f.index):
	case len(list) > 1:
		*f, c.flushed[c.freeing] = flushedIndex{}, list[:len(list)-1]
	default:
		delete(c.flushed, c.freeing)
	}
	return true
}

func (c *Cache) tidySoon() {
	if c.tidyDue || c.closed {
		return
	}
	if c.tidyDue = true; c.tidier == nil {
		c.tidier = time.AfterFunc(tidyDelay, c.tidy)
	} else {
		c.tidier.Reset(tidyDelay)
	}
}

// tidy gives idle memory back to the system, in the background.
func (c *Cache) tidy() {
	pace := c.newPacer()
	for more := true; more; runtime.Gosched() {
		c.mu.Lock()
		for i := 0; i < tidySteps && more; i++ {
			more = !c.closed && (c.freeFlushed() || c.idle() > c.idleAllowance() && c.giveBack())
		}
		if !more {
			c.tidyDue = false
			for _, p := range c.pools {
				p.rest()
			}
		}
		c.mu.Unlock()
		pace.rest()
	}
}
