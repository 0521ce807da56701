package localcache

import (
	"math"
	"time"
)

// Instants are nanoseconds since the cache's base time.
const (
	// never is the deadline of a lifetime that is off.
	never = math.MaxInt64
	// horizon, about 146 years, clamps instants so that their differences cannot overflow.
	horizon = 1<<62 - 1
)

// A clock turns times into instants and back. It follows the monotonic clock.
type clock struct{ base time.Time }

func (c *clock) now() int64 { return int64(time.Since(c.base)) }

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
