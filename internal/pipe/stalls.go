package pipe

import (
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// stallGap is the time between two ticks that shows that this process was frozen.
const stallGap = 500 * time.Millisecond

// StallDetector notices, from the ticks of a loop that judges heartbeats, that
// this process was frozen. The other ends only seem silent then, and must not be
// blamed before there has been time to read what they sent meanwhile.
type StallDetector struct {
	// Grace is that time.
	Grace time.Duration
	// Timing shortens the grace, and the gap that counts as a stall.
	Timing Timing

	lastTick, graceEnd wire.Time
}

// Tick notes a round of the loop, and returns the time since the one before.
func (d *StallDetector) Tick(now wire.Time) time.Duration {
	d.Check(now)
	gap := now.Sub(d.lastTick)
	d.lastTick = now
	return gap
}

// Check must precede a judgement outside the loop: after a freeze, any goroutine may be the first to run.
func (d *StallDetector) Check(now wire.Time) {
	if now.Sub(d.lastTick) > d.Timing.Shorten(stallGap) {
		d.graceEnd = now.Add(d.Timing.Shorten(d.Grace))
	}
}

// GraceEnd returns the moment until which the latest stall excuses a silence.
func (d *StallDetector) GraceEnd() wire.Time { return d.graceEnd }
