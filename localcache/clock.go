package localcache

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/localcache/internal/cpu"
)

// Instants are nanoseconds since the cache's base time.
const (
	// never is the deadline of a lifetime that is off.
	never = math.MaxInt64
	// horizon, about 146 years, clamps instants so that their differences cannot overflow.
	horizon = 1<<62 - 1
)

const (
	// readingCycles, half a millisecond at most, is how long a reading of the clock is reused.
	readingCycles = 1 << 19
	// nearDeadline is how close a deadline must be for only a fresh reading to do. It is
	// thousands of times a reading's age, so nothing rests on the counter's accuracy.
	nearDeadline = int64(time.Second)
)

// A clock turns times into instants and back. It follows the monotonic clock.
type clock struct {
	base  time.Time
	reuse bool // of readings

	_       [cacheLine]byte
	reading atomic.Int64  // never goes back
	readAt  atomic.Uint64 // a cycle count from before reading was taken
	_       [cacheLine]byte
}

func (c *clock) start() {
	c.base = time.Now()
	c.reuse = cpu.HasCycles && !c.simulated()
}

func (c *clock) now() int64 { return int64(time.Since(c.base)) }

// roughly returns an instant that is just behind now, and on the same side of deadline. The
// cycle counter vouches for a reading's age; a ticking goroutine could not, as it may be late.
func (c *clock) roughly(deadline int64) int64 {
	if !c.reuse {
		return c.now()
	}
	count := cpu.Cycles()
	if count-c.readAt.Load() < readingCycles {
		if reading := c.reading.Load(); reading+nearDeadline < deadline {
			return reading
		}
		return c.now()
	}
	now := c.now()
	for last := c.reading.Load(); last < now && !c.reading.CompareAndSwap(last, now); {
		last = c.reading.Load()
	}
	c.readAt.Store(count)
	return now
}

func (c *clock) time(instant int64) time.Time { return c.base.Add(time.Duration(instant)) }

// instant converts t, or gives ifZero for the zero time.
func (c *clock) instant(t time.Time, ifZero int64) int64 {
	if t.IsZero() {
		return ifZero
	}
	return min(max(int64(t.Sub(c.base)), -horizon), horizon)
}

// simulated reports whether the clock is that of a testing/synctest bubble, the only one
// whose readings have no monotonic part.
func (c *clock) simulated() bool {
	return c.base == c.base.Round(0) //nolint:staticcheck // Equal would ignore the monotonic part.
}

func deadlineAfter(start int64, lifetime time.Duration) int64 {
	if lifetime == 0 {
		return never
	}
	return min(start+min(int64(lifetime), horizon), horizon)
}
