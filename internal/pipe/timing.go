package pipe

import (
	"cmp"
	"time"
)

const (
	// UsualTimeout is the default of failure_timeout, and the first release's only value.
	UsualTimeout = 1500 * time.Millisecond
	// LeastTimeout is the start of its range. Less would take a busy machine for a dead one.
	LeastTimeout = 500 * time.Millisecond
	// MostTimeout is the end of that range.
	MostTimeout = time.Minute
)

// Timing is a failure timeout. Heartbeats, leases and waits are stated for
// UsualTimeout, and keep their proportion to it. Zero stands for UsualTimeout.
type Timing time.Duration

// Timeout returns the silence after which the other end counts as down.
func (t Timing) Timeout() time.Duration { return cmp.Or(time.Duration(t), UsualTimeout) }

// Scale returns d in proportion to t.
func (t Timing) Scale(d time.Duration) time.Duration {
	return time.Duration(d.Nanoseconds() * t.Timeout().Milliseconds() / UsualTimeout.Milliseconds())
}

// Shorten is Scale for what a long timeout does not lengthen.
func (t Timing) Shorten(d time.Duration) time.Duration { return min(d, t.Scale(d)) }
