package policy

// Usage is what the policy knows of a stored entry, in one word that readers update with a
// compare-and-swap. From the low end: the epoch of the last use, a frequency as of that epoch,
// three flags and the hit count.
type Usage uint64

const (
	frequencyShift = 16
	maxFrequency   = 15
	// enoughFrequency is that from which recency alone picks the victim.
	enoughFrequency = 3

	inWindow Usage = 1 << 20
	reused   Usage = 1 << 21 // used again since it was queued in the window
	frozen   Usage = 1 << 22 // the hit count has moved to a copy of the entry

	hitsShift = 23
	standing  = frozen - 1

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

// Sheltered reports whether the window keeps the entry from being a victim. The shelter ends
// after two eras without use, because the window can lose track of an entry: when it promotes
// one just as a writer replaces it, or takes it for another with the same ID.
func (u Usage) Sheltered(now Epoch) bool { return u.InWindow() && now.erasSince(Epoch(u)) < 2 }

// Freeze returns u marked so that readers add no more hits to it.
func (u Usage) Freeze() Usage { return u | frozen }

// Frozen reports whether u has that mark.
func (u Usage) Frozen() bool { return u&frozen != 0 }

// Saturated reports whether another use in this epoch would tell the policy nothing.
func (u Usage) Saturated(now Epoch) bool {
	return u&standing&^inWindow == reused|maxFrequency<<frequencyShift|Usage(now)
}

// Hit returns u after a read that stands for n hits.
func (u Usage) Hit(n uint64, now Epoch) Usage { return u.Written(now) + WithHits(n) }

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
	return int(min(u.frequency(now), enoughFrequency))<<16 - u.age(now)
}

func (u Usage) with(frequency uint, now Epoch) Usage {
	return u&^(inWindow-1) | Usage(frequency)<<frequencyShift | Usage(now)
}

func (u Usage) age(now Epoch) int { return int(now - Epoch(u)) }

// frequency is halved for each era since the last use.
func (u Usage) frequency(now Epoch) uint {
	return uint(u>>frequencyShift&maxFrequency) >> now.erasSince(Epoch(u))
}
