package lineage

// Side is what one of two forked copies knows of a key.
type Side struct {
	// Version is that of its record, a tombstone included; 0 if it has none.
	Version uint64
	// Loaded says that the record came from the origin, and hides no write.
	Loaded bool
	// Forgotten is the highest version of a write, possibly to this key, of
	// which the copy no longer has a record.
	Forgotten uint64
}

// wrote reports whether the side has a record of a write since fork.
func (s Side) wrote(fork uint64) bool { return s.Version > fork && !s.Loaded }

// mayHaveWritten also allows for a write that was evicted or has expired. A
// record from before the fork rules that out: the write would have replaced it.
func (s Side) mayHaveWritten(fork uint64) bool {
	untouched := s.Version != 0 && s.Version <= fork
	return s.wrote(fork) || !untouched && s.Forgotten > fork
}

// Outcome is what a merge does with one key.
type Outcome uint8

// The outcomes.
const (
	KeepMine Outcome = iota
	// RenewMine keeps the record under a new version. With its old one, a third
	// copy could take it for untouched, and overrule the write that it stands for.
	RenewMine
	TakeTheirs
	Drop
)

// Resolve merges one key. A write on one side beats what was there before the
// fork, and any load. Where both sides may have written, no clock says which
// was later, so the key is dropped unless they wrote the same.
func Resolve(mine, theirs Side, fork uint64, same bool) Outcome {
	switch me, them := mine.mayHaveWritten(fork), theirs.mayHaveWritten(fork); {
	case mine.Version != 0 && mine.Version == theirs.Version:
		return KeepMine
	case me && them && same:
		return RenewMine
	case me && them:
		return Drop
	case me:
		return KeepMine
	case them && theirs.Version == 0:
		return Drop
	case them, mine.Version == 0 && theirs.Version != 0:
		return TakeTheirs
	default:
		return KeepMine
	}
}

// Overrule merges a key whose record on my side is known to be newer than all of theirs.
func Overrule(mine, theirs Side) Outcome {
	if mine.Loaded && theirs.wrote(0) {
		return RenewMine
	}
	return KeepMine
}
