package policy

const (
	// lateTicks is the delay from which a read can be too late for LRU.
	lateTicks = ticksPerFill * 15 / 16
	// delayDecay is what is left of the counts after a tick. It halves them in a fill and a half.
	delayDecay = 0.993
	// fewLate, as a share of the entries, is by how much the late reads must be in the lead.
	fewLate = 0.05
	// lateHysteresis keeps the verdict from flapping, since each change gives up a fill of entries.
	lateHysteresis = 1.5
	// removedWeight is the part of a timely read for which an entry counts that was deleted or
	// expired in the window. Where a read frees the room, waiting for late ones costs less.
	removedWeight = 0.5
	// delayMargin, times the longest delay, is how long a write is kept for a late read.
	delayMargin = 1.1
)

// delays tells whether the first reads of written entries mostly come too late for LRU. If they do,
// keeping the newest entries serves none of them, and keeping some for longer serves those.
type delays struct {
	timely, late float64 // recent counts
	longest      float64 // recent delay, in ticks
	tooLong      bool    // as of this tick
}

// advance begins the next tick.
func (d *delays) advance(entries int) {
	d.timely *= delayDecay
	d.late *= delayDecay
	d.longest *= delayDecay
	late := d.late
	if d.tooLong {
		late *= lateHysteresis
	}
	d.tooLong = late > d.timely+fewLate*float64(entries)
}

// missed records reads of keys that were evicted unread, age ticks after their write.
func (d *delays) missed(keys float64, age int) {
	d.longest = max(d.longest, float64(age))
	if age >= lateTicks {
		d.late += keys
	} else {
		d.timely += keys
	}
}

// overdue reports whether the read of an entry of this age should have come by now.
func (d *delays) overdue(age int) bool { return float64(age) > delayMargin*d.longest }
