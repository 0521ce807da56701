package bytecache

import (
	"math"
	"sync"
	"time"

	"github.com/hearthcache/hearth/localcache/internal/wheel"
)

const (
	never = math.MaxInt64
	// farthest keeps any two dues less than half their range apart. A later deadline is swept early.
	farthest = 1 << 29 * wheel.Tick
	// restPerBucket spaces out the sweeps of a table by its size, since each reads all of its index.
	restPerBucket = int64(100 * time.Microsecond)
	maxRest       = int64(time.Second)
)

// A due is a tick of the wheel, no later than any deadline in a bucket. It wraps, and zero is never.
type due uint32

func dueAt(deadline, now int64) due {
	if deadline == never {
		return 0
	}
	if d := due(min(deadline, now+farthest) / wheel.Tick); d != 0 {
		return d
	}
	return math.MaxUint32
}

func (d due) earlier(other due) due {
	if d == 0 || other != 0 && int32(other-d) < 0 {
		return other
	}
	return d
}

// instant returns the start of the tick, which is near now.
func (d due) instant(now int64) int64 {
	if d == 0 {
		return never
	}
	return (now/wheel.Tick + int64(int32(d-due(now/wheel.Tick)))) * wheel.Tick
}

// The sweeper removes expired entries that nobody reads. Its wheel holds tables, not entries, so
// an entry pays for no links. Between sweeps there is one timer and no goroutine.
type sweeper struct {
	mu               sync.Mutex
	wheel            wheel.Wheel[*table]
	timer            *time.Timer
	wake             int64 // when timer fires, or never
	running, stopped bool
}

func (sw *sweeper) stop() {
	sw.mu.Lock()
	defer sw.mu.Unlock()
	if sw.stopped = true; sw.timer != nil {
		sw.timer.Stop()
	}
}

// noteDeadline makes sure that t is swept by deadline, and returns that as a due. It needs t's lock.
func (c *Cache) noteDeadline(t *table, deadline, now int64) due {
	d := dueAt(deadline, now)
	if at := d.instant(now); at < t.due {
		c.schedule(t, at)
	}
	return d
}

// schedule sets t.due. It needs t's lock.
func (c *Cache) schedule(t *table, due int64) {
	if due == never && t.due == never {
		return
	}
	t.due = due
	c.sweeper.mu.Lock()
	defer c.sweeper.mu.Unlock()
	if due != never {
		due += min(int64(len(t.index))*restPerBucket, maxRest)
	}
	c.sweeper.wheel.Set(&t.timer, due)
	c.arm()
}

// arm brings the timer forward if there is earlier work. It needs the sweeper's lock.
func (c *Cache) arm() {
	sw := &c.sweeper
	next := sw.wheel.Next()
	if next >= sw.wake || sw.running || sw.stopped {
		return
	}
	sw.wake = next
	if delay := time.Duration(next - c.now()); sw.timer == nil {
		sw.timer = time.AfterFunc(delay, c.sweepInBackground)
	} else {
		sw.timer.Reset(delay)
	}
}

func (c *Cache) sweepInBackground() {
	sw, now := &c.sweeper, c.now()
	sw.mu.Lock()
	if sw.running {
		sw.mu.Unlock()
		return
	}
	sw.running = true
	tables := sw.wheel.Due(now)
	sw.mu.Unlock()
	pace := c.newPacer()
	for _, t := range tables {
		c.sweepTable(t, now)
		pace.rest()
	}
	sw.mu.Lock()
	defer sw.mu.Unlock()
	sw.running, sw.wake = false, never
	c.arm()
}

// Sweep removes every entry that has expired and returns how many there were. The cache does this
// by itself, and reads never depend on it.
func (c *Cache) Sweep() (removed int) {
	now := c.now()
	c.mu.Lock()
	var tables []*table
	for _, s := range c.spaces {
		tables = append(tables, s.filled...)
	}
	c.mu.Unlock()
	pace := c.newPacer()
	for _, t := range tables {
		removed += c.sweepTable(t, now)
		pace.rest()
	}
	return removed
}

func (c *Cache) sweepTable(t *table, now int64) (removed int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.due > now {
		return 0
	}
	before, next := t.entries, due(0)
	for i := range t.index {
		b := &t.index[i]
		if b.due.instant(now) <= now {
			c.sweepBucket(t, b, now)
		}
		next = next.earlier(b.due)
	}
	c.schedule(t, next.instant(now))
	c.shrink(t)
	return before - t.entries
}

func (c *Cache) sweepBucket(t *table, b *bucket, now int64) {
	c.prefetchHeads(b)
	next := int64(never)
	for slot, ref := range b.refs {
		if ref == 0 {
			continue
		}
		if deadline := c.deadline(c.head(ref)); deadline <= now {
			c.lose(t, place{b, slot}, Expired)
		} else {
			next = min(next, deadline)
		}
	}
	b.due = dueAt(next, now)
}
