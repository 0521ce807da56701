package replication

import (
	"slices"
	"sync"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/receipts"
	"github.com/hearthcache/hearth/node/internal/replication/lineage"
	"github.com/hearthcache/hearth/node/internal/store"
)

type role uint8

const (
	roleNone role = iota
	roleBackup
	roleOrphan
	roleHolder
)

// Partition is this node's part in one partition. Its records are in the store.
// Its methods need its lock, which also guards what other packages keep for it.
type Partition struct {
	mu    sync.Mutex
	node  *Replicator
	index int
	role  role
	// batch is that of whoever has the lock, or nil.
	batch *pipe.Batch
	holding
	// line is the zero Line exactly if role is roleNone.
	line     lineage.Line
	receipts receipts.Log

	// Reads need only the start of what is above, and writes little of what is below.
	reported
	marks marks
	// holder is whom a backup follows.
	holder *Peer
	// expiring are the records whose expiry a backup must report if it is handed the partition.
	expiring []store.Record
	// uncommitted says that the copy may have a write that another lacks. It is kept only under min_members.
	uncommitted bool
	// wasHolder says that an orphan's last role was holder.
	wasHolder bool
	// savedAt is when an orphan was saved, if it is still as its file had it.
	savedAt wire.Time
	// offeredTo is the holder whose verdict an orphan awaits.
	offeredTo *Peer
	// corrected is the holder that has merged the corrections of a copy that is held back.
	corrected *Peer
	// inquired says that a holder serves nothing until it has seen the orphan.
	inquired bool
	// inElection says that the node is a candidate in the round under way.
	inElection bool
	// retryAt delays the next election, offer or snapshot; failures scales it.
	retryAt  wire.Time
	failures int
}

// holding is the state of a holder, and zero in any other role.
type holding struct {
	// committed is the version that every backup has. lastWrite is that of the
	// latest change which must be committed before an answer may depend on it.
	committed, lastWrite uint64
	backups              []backup
	move                 *move
	forks                *forks
	// claimed says that the other nodes have been told. That waits for the
	// survivors, so that an epoch which anybody has heard of has outdated all others.
	claimed bool
	weight  uint32
	// merges wait for their result to be committed.
	merges []pendingMerge
	// announced says that the others have been told that the epoch has writes,
	// and quorum is set until enough have heard it for the first.
	announced bool
	quorum    *quorum
	// inherited says that it has taken over with uncommitted writes, and awaits
	// that quorum. warned says that the backups take their copies for uncommitted.
	inherited, warned bool
	touched           touchSet
}

// promote makes p's copy the one that serves, with backups. Everything up to
// committed is known to be on all of them.
func (p *Partition) promote(committed uint64, backups []backup, eventOrder uint64) {
	p.role, p.holder, p.offeredTo, p.wasHolder, p.inElection = roleHolder, nil, nil, false, false
	p.retryAt, p.failures, p.successor, p.savedAt = 0, 0, 0, 0
	p.corrected, p.inquired = nil, false
	p.holding = holding{
		committed: committed, lastWrite: p.line.Version, backups: backups,
		weight: uint32(len(p.node.peers.All()) + 1),
	}
	p.node.observer.Promoted(p, Handoff{EventOrder: eventOrder, Expiring: p.expiring})
	p.expiring = nil
	p.node.Wake()
}

// orphan takes p out of service, and keeps its copy.
func (p *Partition) orphan(why string) {
	switch p.role {
	case roleHolder:
		p.demote(0)
		p.wasHolder = true
	case roleBackup:
		p.holder, p.expiring = nil, nil
	case roleNone, roleOrphan:
		return
	}
	p.node.logger.Debug("a copy is out of service", "partition", p.index, "cause", why)
	p.role, p.retryAt, p.failures = roleOrphan, 0, 0
	p.node.Wake()
}

// demote answers all who wait on p, and tells the other nodes.
func (p *Partition) demote(successor uint64) {
	retract := &peerpb.Control{
		Partition: uint32(p.index),
		Body:      &peerpb.Control_Retract{Retract: &peerpb.Retract{Successor: successor}},
	}
	if p.claimed {
		p.node.broadcast(retract)
		wake.Signal(p.node.rerouted)
	} else {
		for _, b := range p.backups {
			b.peer.control(retract)
		}
	}
	for _, m := range p.merges {
		m.from.verdict(p, m.theirVersion, peerpb.Decision_DECISION_UNSPECIFIED)
	}
	p.node.observer.Demoted(p)
	p.holding = holding{}
}

// follow makes p a backup of holder. Its records are already those of line.
func (p *Partition) follow(holder *Peer, line lineage.Line) {
	p.node.observer.Superseded(p)
	p.role, p.holder, p.line, p.savedAt = roleBackup, holder, line, 0
	p.offeredTo, p.wasHolder, p.inElection, p.expiring = nil, false, false, nil
	p.corrected, p.inquired = nil, false
	p.node.Wake()
}

// drop discards the copy of a backup or an orphan.
func (p *Partition) drop() {
	p.follow(nil, lineage.Line{})
	p.role, p.marks, p.uncommitted = roleNone, marks{}, false
	p.receipts.Clear(&p.node.receipts)
	p.node.store.Drop(p.index)
}

func (p *Partition) backupOn(peer *Peer) *backup {
	if i := slices.IndexFunc(p.backups, func(b backup) bool { return b.peer == peer }); i >= 0 {
		return &p.backups[i]
	}
	return nil
}

// onLinkEnd has p forget the peer, and orphans the copy if it depended on it. A
// backup that has left has taken its copy with it, and so needs no election.
func (from *Peer) onLinkEnd(p *Partition, left bool) {
	switch b := p.backupOn(from); {
	case p.forks.has(from):
		p.orphan("a link has ended")
	case b != nil && left && (b.confirmed || !b.survivor) && (p.move == nil || p.move.to != from):
		p.backups = slices.DeleteFunc(p.backups, func(b backup) bool { return b.peer == from })
		p.commit()
	case b != nil || p.holder == from:
		p.orphan("a link has ended")
	}
	if p.offeredTo == from {
		p.offeredTo = nil
	}
	if p.forgetClaim(from) {
		p.node.observer.Unreported(p)
	}
}
