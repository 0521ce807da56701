package lineage

import "cmp"

// Candidate is a node that would take a partition with no holder.
type Candidate struct {
	// Version is that of its copy, or 0 if it has none.
	Version   uint64
	WasHolder bool
	Boot      uint64
}

// Beats reports whether c wins an election against other. The newest copy
// wins; of equals, the last holder, which has the exact hit counts.
func (c Candidate) Beats(other Candidate) bool {
	if c.Version == other.Version && c.WasHolder != other.WasHolder {
		return c.WasHolder
	}
	return cmp.Or(cmp.Compare(c.Version, other.Version), cmp.Compare(c.Boot, other.Boot)) > 0
}

// Claim is a holder's standing against another holder of the same partition.
type Claim struct {
	Epoch, Root uint64
	// Weight is how many members it saw when it became the holder.
	Weight uint32
}

// Beats reports whether c keeps serving while other's copy is merged into it.
// The result of the merge is the same either way. The older root and the
// larger side are likelier to be warm meanwhile.
func (c Claim) Beats(other Claim) bool {
	return cmp.Or(
		cmp.Compare(Number(other.Root), Number(c.Root)),
		cmp.Compare(c.Weight, other.Weight),
		cmp.Compare(c.Epoch, other.Epoch),
	) > 0
}
