// Package election decides whom to vote for and who has won, from plain values.
// It has no network and no clock. Nodes are named by their boot ids.
package election

import (
	"slices"

	"github.com/hearthcache/hearth/node/internal/replication/lineage"
)

// Voter is what a node knows of one partition when it is asked for its vote.
type Voter struct {
	// InService says that its own copy is the holder's or a backup.
	InService bool
	// Holder is the linked node that holds the partition or has just been handed it, or 0.
	Holder uint64
	// Promised has the linked candidates that it has lately voted for, and Refused the others.
	Promised []uint64
	Refused  []lineage.Candidate
	// Own is set if it is a candidate itself.
	Own *lineage.Candidate
}

// Grants reports whether the voter lets candidate have the partition. Asked has
// all whom the candidate has asked. Two candidates that cannot hear each other
// may both be heard here, and only one may win. The better of them goes first: the
// worse might lose every round elsewhere, and yet keep this vote for good.
func (v Voter) Grants(candidate lineage.Candidate, asked []uint64) bool {
	unasked := func(other uint64) bool { return other != candidate.Boot && !slices.Contains(asked, other) }
	promised := slices.ContainsFunc(v.Promised, unasked) ||
		slices.ContainsFunc(v.Refused, func(other lineage.Candidate) bool { return unasked(other.Boot) && other.Beats(candidate) })
	held := v.InService || v.Holder != 0 && v.Holder != candidate.Boot
	return !held && !promised && (v.Own == nil || !v.Own.Beats(candidate))
}

// Peers is a voter's peers that may still matter to an election.
type Peers struct {
	// Linked are in touch with it. Lost are not, but may still have a lease from it.
	Linked, Lost []uint64
}

// Unsure reports whether the voter must abstain, because a node that was not
// asked may have a lease from it, or is linked to it and unknown to the
// candidate. Down has those that the candidate takes for down.
func (p Peers) Unsure(candidate uint64, asked, down []uint64) bool {
	unasked := func(boot uint64) bool { return boot != candidate && !slices.Contains(asked, boot) }
	return slices.ContainsFunc(p.Lost, unasked) ||
		slices.ContainsFunc(p.Linked, func(boot uint64) bool { return unasked(boot) && !slices.Contains(down, boot) })
}

// Vote is one voter's answer on one partition.
type Vote struct {
	Voter   uint64
	Refused bool
	// KnownEpoch is the newest that it has heard of, and WrittenEpoch the newest with writes.
	KnownEpoch, WrittenEpoch uint64
	// Orphan is the history of the voter's own copy, if it has one.
	Orphan    *lineage.Line
	WasHolder bool
	// Withheld says that it has a copy which does not count here, but must be merged.
	Withheld bool
}

// Tally is the votes on one partition. Voters that know nothing of it cast none.
type Tally []Vote

// Wins reports whether nobody has refused, and no voter has a better copy.
func (t Tally) Wins(candidate lineage.Candidate) bool {
	return !slices.ContainsFunc(t, func(v Vote) bool {
		return v.Refused || v.Orphan != nil &&
			lineage.Candidate{Version: v.Orphan.Version, WasHolder: v.WasHolder, Boot: v.Voter}.Beats(candidate)
	})
}

// Epochs returns the newest epoch that any voter has heard of, and the newest with writes.
func (t Tally) Epochs() (known, written uint64) {
	for _, v := range t {
		known, written = max(known, v.KnownEpoch), max(written, v.WrittenEpoch)
	}
	return known, written
}

// Missed returns the newest epoch whose writes have outdated line, or 0. Own is
// the newest with writes that the candidate has heard of. Two epochs may have one
// number, so the newest that anybody names need not be the one that line lacks.
func (t Tally) Missed(line lineage.Line, own uint64) (missed uint64) {
	if line.Predates(own) {
		missed = own
	}
	for _, v := range t {
		if line.Predates(v.WrittenEpoch) {
			missed = max(missed, v.WrittenEpoch)
		}
	}
	return missed
}

// Survivors returns the votes of those with a copy from epoch, who must become
// the winner's backups before it acknowledges anything.
func (t Tally) Survivors(epoch uint64) (survivors []Vote) {
	for _, v := range t {
		if v.Orphan != nil && v.Orphan.Epoch() == epoch {
			survivors = append(survivors, v)
		}
	}
	return survivors
}
