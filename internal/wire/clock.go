package wire

import (
	"sync/atomic"
	"time"
)

// Time is a reading of one process's Clock. It means nothing on another
// machine until an Offset is added. Zero stands for "none".
type Time int64

// Add returns t+d.
func (t Time) Add(d time.Duration) Time { return t + Time(d) }

// Sub returns t-u.
func (t Time) Sub(u Time) time.Duration { return time.Duration(t - u) }

// Shift moves t onto another clock, leaving "none" as it is.
func (t Time) Shift(offset time.Duration) Time {
	if t == 0 {
		return 0
	}
	return t.Add(offset)
}

// MaxLifetime caps lifetimes, so that sums of times cannot overflow.
const MaxLifetime = 50 * 365 * 24 * time.Hour

// Clock is a monotonic clock.
type Clock struct {
	base  time.Time
	start Time
}

// NewClock starts a Clock. It begins far from zero, so that no real moment,
// however long before the process started, reads as "none".
func NewClock(skew time.Duration) Clock {
	return Clock{base: time.Now(), start: Time(MaxLifetime + skew)}
}

// Now reads the clock.
func (c Clock) Now() Time { return c.start.Add(time.Since(c.base)) }

// Of converts a time of this process; the zero time gives "none".
func (c Clock) Of(t time.Time) Time {
	if t.IsZero() {
		return 0
	}
	return c.start.Add(t.Sub(c.base))
}

// At undoes Of.
func (c Clock) At(t Time) time.Time {
	if t == 0 {
		return time.Time{}
	}
	return c.base.Add(t.Sub(c.start))
}

// Offset is a lower bound on how far a peer's clock is ahead of ours. A stamp
// was read before it arrived, so stamp minus arrival can only be too low. A
// deadline shifted by it may come early on the peer, and never late.
type Offset struct {
	bound   atomic.Int64
	updated Time
}

// maxDrift is the share by which two clocks' rates may differ: one in 2,000.
const maxDrift = 2000

// Observe takes in a stamp of the peer's clock that arrived at now. One
// goroutine may call it. A stamp that waited in a socket does not displace a
// better bound, which only decays as the clocks may drift.
func (o *Offset) Observe(stamp, now Time) {
	bound := stamp.Sub(now)
	if o.updated != 0 {
		bound = max(bound, o.Get()-now.Sub(o.updated)/maxDrift)
	}
	o.updated = now
	o.bound.Store(int64(bound))
}

// Get returns the bound.
func (o *Offset) Get() time.Duration { return time.Duration(o.bound.Load()) }
