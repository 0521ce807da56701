package cluster

import (
	"slices"
	"sync"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/lineage"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/receipts"
	"github.com/hearthcache/hearth/node/internal/store"
)

type role uint8

const (
	roleNone role = iota
	roleBackup
	roleOrphan
	roleHolder
)

// partition is all that a node knows of one partition. Its records are in the store.
type partition struct {
	mu    sync.Mutex
	index int
	role  role
	// batch is that of whoever has the lock, or nil.
	batch *pipe.Batch
	holding
	// line is the zero Line exactly if role is roleNone.
	line lineage.Line
	// flights outlast a holder's time as an orphan, in case it is elected again.
	flights  map[flightKey]*flight
	receipts receipts.Log
	trackers []tracker

	// Reads need only the start of what is above, and writes little of what is below.
	hearsay
	// holder is whom a backup follows.
	holder *peer
	// expiring are the records whose expiry a backup must report if it is handed the partition.
	expiring []store.Record
	// wasHolder says that an orphan's last role was holder.
	wasHolder bool
	// offeredTo is the holder whose verdict an orphan awaits.
	offeredTo *peer
	// standing says that the node is a candidate in the election under way.
	standing bool
	// retryAt delays the next election, offer or snapshot; setbacks scales it.
	retryAt  wire.Time
	setbacks int
	events   eventLog
}

// holding is the state of a holder, and zero in any other role.
type holding struct {
	// committed is the version that every backup has. lastWrite is that of the
	// latest change which must be committed before an answer may depend on it.
	committed, lastWrite uint64
	backups              []backup
	move                 *move
	// claimed says that the other nodes have been told. That waits for the
	// heirs, so that an epoch which anybody has heard of has outdated all others.
	claimed bool
	weight  uint32
	// waiters are the answers held back until a version is committed.
	waiters []waiter
	// announced says that the others have been told that the epoch has writes,
	// and quorum is set until enough have heard it for the first.
	announced bool
	quorum    *quorum
	touched   touchSet
	// eventsPending says that the event log may hold events back.
	eventsPending bool
}

// become makes p's copy the one that serves, with heirs as its backups.
// Everything up to committed is known to be on all of them.
func (c *Cluster) become(p *partition, committed uint64, heirs []backup) {
	p.role, p.holder, p.offeredTo, p.wasHolder, p.standing = roleHolder, nil, nil, false, false
	p.retryAt, p.setbacks, p.successor = 0, 0, 0
	p.holding = holding{
		committed: committed, lastWrite: p.line.Version, backups: heirs,
		weight: uint32(len(c.peers.all()) + 1),
	}
	c.kick()
}

// orphan takes p out of service, and keeps its copy.
func (c *Cluster) orphan(p *partition, why string) {
	switch p.role {
	case roleHolder:
		c.stopHolding(p, 0)
		p.wasHolder = true
	case roleBackup:
		p.holder, p.expiring = nil, nil
	case roleNone, roleOrphan:
		return
	}
	c.logger.Debug("a copy is out of service", "partition", p.index, "cause", why)
	p.role, p.retryAt, p.setbacks = roleOrphan, 0, 0
	c.kick()
}

// stopHolding answers all who wait on p, and tells the other nodes.
func (c *Cluster) stopHolding(p *partition, successor uint64) {
	retract := &peerpb.Control{
		Partition: uint32(p.index),
		Body:      &peerpb.Control_Retract{Retract: &peerpb.Retract{Successor: successor}},
	}
	if p.claimed {
		c.broadcast(retract)
		wake.Signal(c.rerouted)
	} else {
		for _, heir := range p.backups {
			heir.peer.control(retract)
		}
	}
	c.failWaiters(p)
	for _, f := range p.flights {
		c.dismiss(f)
	}
	c.invalidate(p, allBuckets)
	c.silenceEvents(p)
	p.holding = holding{}
}

// follow makes p a backup of holder. Its records are already those of line.
func (c *Cluster) follow(p *partition, holder *peer, line lineage.Line) {
	c.abortFlights(p)
	p.role, p.holder, p.line = roleBackup, holder, line
	p.offeredTo, p.wasHolder, p.standing, p.expiring = nil, false, false, nil
	c.kick()
}

// drop discards the copy of a backup or an orphan.
func (c *Cluster) drop(p *partition) {
	c.follow(p, nil, lineage.Line{})
	p.role = roleNone
	p.receipts.Clear(&c.receipts)
	c.store.Drop(p.index)
}

func (p *partition) backupOn(peer *peer) *backup {
	if i := slices.IndexFunc(p.backups, func(b backup) bool { return b.peer == peer }); i >= 0 {
		return &p.backups[i]
	}
	return nil
}

// onLinkEnd forgets peer, and orphans the copy if it depended on it. A backup
// that has left has taken its copy with it, and so needs no election.
func (c *Cluster) onLinkEnd(p *partition, peer *peer, left bool) {
	switch b := p.backupOn(peer); {
	case b != nil && left && (b.confirmed || !b.heir) && (p.move == nil || p.move.to != peer):
		p.backups = slices.DeleteFunc(p.backups, func(b backup) bool { return b.peer == peer })
		c.commit(p)
	case b != nil || p.holder == peer:
		c.orphan(p, "a link has ended")
	}
	if p.offeredTo == peer {
		p.offeredTo = nil
	}
	if p.forgetClaim(peer) {
		// Near caches behind this node were waiting on that link.
		c.invalidate(p, allBuckets)
	}
	c.untrack(p, peer.Conn)
}
