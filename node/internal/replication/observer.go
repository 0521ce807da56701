package replication

import (
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Observer keeps state that rests on this node's copies. A method that takes a
// Partition is called with it locked. None may wait.
type Observer interface {
	// Promoted says that this node has become the holder.
	Promoted(*Partition, Handoff)
	// Committed says that Partition.Committed may have risen.
	Committed(*Partition)
	// Demoted says that this node is the holder no longer.
	Demoted(*Partition)
	// Superseded says that the copy is about to take in another's history, so
	// that nothing which was begun on it may be stored any more.
	Superseded(*Partition)
	// Merging comes before a merge replaces old, which may be empty, with the next version.
	Merging(p *Partition, old, merged store.Record)
	// Unreported says that any key may have changed, or may change, without a word.
	Unreported(*Partition)
	// Interrupted says that changes may have passed unseen: by this node, or with
	// everywhere, by any.
	Interrupted(everywhere bool)
	// Reconciled follows each look at all partitions.
	Reconciled(*View)
}

// Mover takes part in handovers, for work that must move with its partition. It
// is called with the partition locked.
type Mover interface {
	// Blocks reports whether work under way must end before the peer can have the partition.
	Blocks(p *Partition, to *mesh.Link) bool
	// NeedsExpiring reports whether the next holder must be told which entries are about to expire.
	NeedsExpiring() bool
	// Frozen says that the partition serves no more, and that its expired entries are gone.
	Frozen(*Partition)
	// Followers returns the peers, beside the backups, that must have had all that
	// was sent about the partition before the next holder sends more.
	Followers() []*mesh.Link
	// HandOver sends what moves, and calls send for the handover itself.
	HandOver(p *Partition, to *mesh.Link, send func(eventOrder uint64))
}

// Handoff is what one holder leaves to the next, beside the records.
type Handoff struct {
	// EventOrder is at least the number of the last event that was reported.
	EventOrder uint64
	// Expiring has the records that may have expired between the two holders.
	Expiring []store.Record
}
