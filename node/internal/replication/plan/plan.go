// Package plan decides the next step for one partition, from plain values. It has
// no network and no clock. Nodes are named by their boot ids.
//
// A step follows from how things are, not from what has happened, so one that
// fails is simply taken again.
package plan

import "slices"

// Step is what to do next.
type Step uint8

// The steps.
const (
	Wait      Step = iota // something is under way, or nothing can be done yet
	Rest                  // the partition is where it should be
	StepDown              // stop serving, since another holder prevails
	Copy                  // send a snapshot to each of the nodes
	Release               // have each of the nodes drop its copy
	HoldBack              // start nothing new, so that the node can be handed the partition
	HandOver              // hand the partition to the node
	Offer                 // show the orphan to the holder
	CallAVote             // stand for election
)

// Backup is a holder's record of another copy.
type Backup struct {
	Node                 uint64
	Confirmed, Releasing bool
	// CutOff says that the owner has no link to it, and so would decline a handover.
	CutOff bool
}

// Held is a partition that this node holds.
type Held struct {
	Self     uint64
	Draining bool
	// Wanted has the nodes that should have a copy, the owner first.
	Wanted  []uint64
	Backups []Backup
	// Announcing says that other nodes have yet to hear of its epoch, and Frozen
	// that it is being handed over.
	Announcing, Frozen bool
	// Rival says that another node holds a fork of it.
	Rival, RivalPrevails bool
	// OwnerAgrees says that the owner sees the same members, and Blocked that work
	// under way in the partition cannot move to it.
	OwnerAgrees, Blocked bool
}

// Next returns the step, and appends the nodes that it concerns to nodes.
// Copies are added before any is released, so there are never fewer.
func (h *Held) Next(nodes []uint64) (Step, []uint64) {
	switch {
	case h.RivalPrevails:
		return StepDown, nodes
	case len(h.Wanted) == 0 || h.Frozen:
		return Wait, nodes
	case h.Wanted[0] != h.Self:
		step, node := h.towardOwner()
		return step, append(nodes, node)
	}
	for _, node := range h.Wanted[1:] {
		if !h.hasBackupOn(node) {
			nodes = append(nodes, node)
		}
	}
	switch {
	case len(nodes) > 0:
		return Copy, nodes
	case h.busy():
		return Wait, nodes
	}
	for _, b := range h.Backups {
		if !slices.Contains(h.Wanted, b.Node) {
			nodes = append(nodes, b.Node)
		}
	}
	switch {
	case len(nodes) > 0:
		return Release, nodes
	case h.Rival:
		return Wait, nodes
	}
	return Rest, nodes
}

func (h *Held) towardOwner() (step Step, node uint64) {
	owner, cutOff := h.Wanted[0], slices.IndexFunc(h.Backups, func(b Backup) bool { return b.CutOff })
	switch {
	case !h.hasBackupOn(owner):
		return Copy, owner
	case h.busy() || !h.OwnerAgrees || cutOff >= 0 && !h.Draining:
		return Wait, owner
	case cutOff >= 0:
		return Release, h.Backups[cutOff].Node
	case h.Blocked:
		return HoldBack, owner
	}
	return HandOver, owner
}

func (h *Held) hasBackupOn(node uint64) bool {
	return slices.ContainsFunc(h.Backups, func(b Backup) bool { return b.Node == node })
}

func (h *Held) busy() bool {
	return h.Announcing || slices.ContainsFunc(h.Backups, func(b Backup) bool { return !b.Confirmed || b.Releasing })
}

// Unheld is a partition that this node neither holds nor backs up.
type Unheld struct {
	// Orphan says that it has a copy, and Founder that it is the one to start the partition if nobody has.
	Orphan, Founder bool
	// Waiting says that it awaits a verdict on its copy, or backs off after a failure.
	Waiting bool
	// Claimed says that a linked node has claimed the partition, and HolderKnown
	// that one has, or has just been handed it.
	Claimed, HolderKnown bool
	MayElect             bool
}

// Next returns the step.
func (u Unheld) Next() Step {
	switch {
	case u.Waiting:
	case u.Claimed && u.Orphan:
		return Offer
	case (u.Orphan || u.Founder) && u.MayElect && !u.HolderKnown:
		return CallAVote
	}
	return Wait
}
