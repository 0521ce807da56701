package policy

// Usage is what the policy knows of a stored entry, in one word that readers update with a
// compare-and-swap. From the low end: the epoch of the last use, a frequency as of that epoch,
// two flags and the hit count.
type Usage uint64

const (
	frequencyShift = 16
	maxFrequency   = 15

	inWindow Usage = 1 << 20
	reused   Usage = 1 << 21 // used again since it was queued in the window

	hitsShift = 22
	standing  = 1<<hitsShift - 1

	// MaxHits is the highest count to put in a Usage. It leaves room for readers to go on
	// counting while the excess is moved elsewhere.
	MaxHits = 1<<(63-hitsShift) - 1
)

// WithHits returns the usage of a new entry that has had n hits.
func WithHits(n uint64) Usage { return Usage(n << hitsShift) }

// Hits returns the hit count.
func (u Usage) Hits() uint64 { return uint64(u >> hitsShift) }

// InWindow reports whether the entry has yet to be admitted to the main area.
func (u Usage) InWindow() bool { return u&inWindow != 0 }

// Hit returns u after a read.
func (u Usage) Hit(now Epoch) Usage { return u.Written(now) + 1<<hitsShift }

// Written returns u after a use that is no hit.
func (u Usage) Written(now Epoch) Usage {
	return u.with(min(u.frequency(now)+1, maxFrequency), now) | reused
}

// Succeeding returns u's hits with the standing of old, the entry that it replaces.
func (u Usage) Succeeding(old Usage) Usage { return u&^standing | old&standing }

// Promoted returns u in the main area.
func (u Usage) Promoted() Usage { return u &^ inWindow }

// Requeued returns u at the start of another turn in the window.
func (u Usage) Requeued() Usage { return u &^ reused }

// Worth orders the entries of the main area. The lowest is the best victim.
func (u Usage) Worth(now Epoch) int {
	return int(min(u.frequency(now), 2))<<16 - u.age(now)
}

func (u Usage) with(frequency uint, now Epoch) Usage {
	return u&^(inWindow-1) | Usage(frequency)<<frequencyShift | Usage(now)
}

func (u Usage) age(now Epoch) int { return int(now - Epoch(u)) }

// frequency is halved for each era since the last use.
func (u Usage) frequency(now Epoch) uint {
	return uint(u>>frequencyShift&maxFrequency) >> now.erasSince(Epoch(u))
}
