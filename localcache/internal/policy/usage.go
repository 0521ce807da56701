package policy

// Usage is what the policy knows of a stored entry, in one word that readers update with a
// compare-and-swap. From the low end: the epoch of the last use, a frequency as of that epoch,
// four flags and the hit count.
type Usage uint64

const (
	frequencyShift = tickBits + eraBits
	maxFrequency   = 15
	// enoughFrequency is that from which recency alone picks the victim.
	enoughFrequency = 3

	inMain Usage = 1 << 26 // it has left the window
	reused Usage = 1 << 27 // used since it was last queued in the window
	unread Usage = 1 << 28 // written with no miss before it, and not used since
	frozen Usage = 1 << 29 // the hit count has moved to a copy of the entry

	hitsShift = 30
	standing  = frozen - 1

	// StandingBits is how many of the low bits matter to a store that counts hits by itself.
	StandingBits = 29

	// MaxHits is the highest count to put in a Usage. It leaves room for readers to go on
	// counting while the excess is moved elsewhere.
	MaxHits = 1<<(63-hitsShift) - 1
)

// WithHits returns the usage of a new entry that has had n hits.
func WithHits(n uint64) Usage { return Usage(n << hitsShift) }

// Hits returns the hit count.
func (u Usage) Hits() uint64 { return uint64(u >> hitsShift) }

// InMain reports whether the entry has passed from the window to the main area.
func (u Usage) InMain() bool { return u&inMain != 0 }

// Freeze returns u marked so that readers add no more hits to it.
func (u Usage) Freeze() Usage { return u | frozen }

// Frozen reports whether u has that mark.
func (u Usage) Frozen() bool { return u&frozen != 0 }

// Saturated reports whether another use in this epoch would tell the policy nothing.
func (u Usage) Saturated(now Epoch) bool {
	return u&standing&^inMain == reused|maxFrequency<<frequencyShift|Usage(now)
}

// Inserted returns u for an entry that is entering the cache. Hits that it had elsewhere count as
// uses. missed says whether the key was asked for before it was written.
func (u Usage) Inserted(missed bool, now Epoch) Usage {
	earlier := max(u.frequency(now), uint(min(u.Hits(), maxFrequency)))
	u = (u &^ standing).with(min(earlier+1, maxFrequency), now)
	if !missed && earlier == 0 {
		u |= unread
	}
	return u
}

// Hit returns u after a read that stands for n hits.
func (u Usage) Hit(n uint64, now Epoch) Usage { return u.Written(now) + WithHits(n) }

// Written returns u after a use that is no hit.
func (u Usage) Written(now Epoch) Usage {
	return u.with(min(u.frequency(now)+1, maxFrequency), now)&^unread | reused
}

// Succeeding returns u's hits with the standing of old, the entry that it replaces.
func (u Usage) Succeeding(old Usage) Usage { return u&^standing | old&standing }

// AsFrequentAs returns u with at least the frequency of other.
func (u Usage) AsFrequentAs(other Usage, now Epoch) Usage {
	return u.with(max(u.frequency(now), other.frequency(now)), now)
}

// Promoted returns u in the main area.
func (u Usage) Promoted() Usage { return u | inMain }

// Requeued returns u once the window has taken note of its last use.
func (u Usage) Requeued() Usage { return u &^ reused }

// LeavesBefore reports whether the window would come to u before other.
func (u Usage) LeavesBefore(other Usage, now Epoch) bool {
	return !u.InMain() && (other.InMain() || u.age(now) > other.age(now))
}

// expendable reports whether the entry is a write that has at most its age to speak for it. While
// reads come late, that holds for those that have had their read as much as for the others.
func (u Usage) expendable(now Epoch, lateReads bool) bool {
	if lateReads {
		return u.frequency(now) < enoughFrequency
	}
	return u&unread != 0
}

// worth orders the entries of the main area. The lowest is the best victim.
func (u Usage) worth(now Epoch, lateReads bool) int {
	rank := -1
	if !u.expendable(now, lateReads) {
		rank = int(min(u.frequency(now), enoughFrequency))
	} else if u&reused != 0 {
		rank = -2 // it has had its read
	}
	return rank<<tickBits - u.age(now)
}

func (u Usage) with(frequency uint, now Epoch) Usage {
	return u&^(inMain-1) | Usage(frequency)<<frequencyShift | Usage(now)
}

func (u Usage) lastUse() tick { return tick(u) }

// age is the number of ticks since the last use.
func (u Usage) age(now Epoch) int { return int(now.tick() - u.lastUse()) }

// frequency is halved for each era since the last use.
func (u Usage) frequency(now Epoch) uint {
	return uint(u>>frequencyShift&maxFrequency) >> now.erasSince(Epoch(u))
}
