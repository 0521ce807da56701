// Package lineage says how two copies of a partition are related, and what to
// keep when they have gone separate ways. It has no I/O and no clock.
//
// Every change to a partition has the next version. An epoch is a stretch of
// versions that began with an election; handing the partition over does not
// end it. Within an epoch, a write is acknowledged only when every copy has
// it, and no copy leaves without its own consent. A holder that has to go on
// without one therefore needs a new epoch, and only there can histories fork.
package lineage

import "slices"

const (
	// An epoch's id is its first version: a rising number in the high bits, so
	// that versions only rise, and a random start in the low bits, so that the
	// two sides of a fork do not share versions.
	numberShift = 40
	randomMask  = 1<<(numberShift-2) - 1

	// maxEpochs bounds a history. A copy that is older still shares no epoch
	// with it, and is merged as a stranger.
	maxEpochs = 16
)

// Epoch is a stretch of a Line.
type Epoch struct {
	ID uint64
	// ParentEnd is the last version of the epoch before.
	ParentEnd uint64
	// Founder is the boot id of the node that won the election.
	Founder uint64
	// Survivors had to join before anything in the epoch could be acknowledged.
	Survivors []uint64
}

// Line is the history of a copy. The zero Line is that of no copy.
type Line struct {
	// Epochs, oldest first, is shared between Lines and never changed.
	Epochs []Epoch
	// Root is the epoch in which the partition started empty.
	Root uint64
	// Version is that of the latest change.
	Version uint64
	// Missed is the newest epoch with writes that the line had to go on
	// without. It is kept only under min_members.
	Missed uint64
}

// Epoch returns the id of the current epoch.
func (l Line) Epoch() uint64 {
	if len(l.Epochs) == 0 {
		return 0
	}
	return l.Epochs[len(l.Epochs)-1].ID
}

// Number returns the rising part of a version or an epoch's id.
func Number(version uint64) uint64 { return version >> numberShift }

// Continued returns l in a new epoch, whose versions are above both its own and after.
func (l Line) Continued(after, random, founder uint64, survivors []uint64) Line {
	id := (Number(max(after, l.Version))+1)<<numberShift | random&randomMask
	if l.Root == 0 {
		l.Root = id
	}
	kept := l.Epochs[max(len(l.Epochs)-maxEpochs+1, 0):]
	l.Epochs = append(slices.Clip(kept), Epoch{ID: id, ParentEnd: l.Version, Founder: founder, Survivors: survivors})
	l.Version = id
	return l
}

// Includes reports whether epoch is part of l.
func (l Line) Includes(epoch uint64) bool { return l.index(epoch) >= 0 }

// Predates reports whether l may have values that the writes of epoch replaced.
func (l Line) Predates(epoch uint64) bool {
	return epoch != 0 && !l.Includes(epoch) && Number(epoch) >= Number(l.Epoch())
}

func (l Line) index(epoch uint64) int {
	return slices.IndexFunc(l.Epochs, func(e Epoch) bool { return e.ID == epoch })
}

// shared finds the latest epoch that both lines have.
func shared(a, b Line) (inA, inB int, found bool) {
	for inB = len(b.Epochs) - 1; inB >= 0; inB-- {
		if inA = a.index(b.Epochs[inB].ID); inA >= 0 {
			return inA, inB, true
		}
	}
	return 0, 0, false
}

func (l Line) end(i int) uint64 {
	if i == len(l.Epochs)-1 {
		return l.Version
	}
	return l.Epochs[i+1].ParentEnd
}

// Fork returns the last version that a and b share, or 0 if they share none.
func Fork(a, b Line) uint64 {
	inA, inB, found := shared(a, b)
	if !found {
		return 0
	}
	return min(a.end(inA), b.end(inB))
}

// Covers reports whether l has every acknowledged change of other, so that
// other can be thrown away.
//
// Other may have changes that l lacks. They do not count if the node that
// carried l on would have had to acknowledge them: their writers were never
// answered, and have tried again on l. Merging them would apply them twice.
func (l Line) Covers(other Line) bool {
	mine, theirs, found := shared(l, other)
	if !found {
		return false
	}
	later := other.Epochs[theirs+1:]
	if mine == len(l.Epochs)-1 {
		return len(later) == 0 && other.Version <= l.Version
	}
	founder := l.Epochs[mine+1].Founder
	return !slices.ContainsFunc(later, func(e Epoch) bool { return !slices.Contains(e.Survivors, founder) })
}
