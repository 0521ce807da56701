package replication

import (
	"slices"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

// backup is a holder's record of one other copy. From the moment that there
// is one, nothing more is committed without it.
type backup struct {
	peer *Peer
	// acked is the version that it has, or need not be waited for.
	acked uint64
	// token names the Attach, Snapshot or Release whose Reply is awaited, and
	// offered the version that the first two bring it to.
	token, offered uint64
	// cost is the bytes of an unconfirmed snapshot.
	cost      int64
	confirmed bool
	releasing bool
	// survivor says that it had the partition before this holder did.
	survivor bool
}

// commit releases whatever waited for the version that all backups now have.
func (p *Partition) commit() {
	p.committed = p.line.Version
	for i := range p.backups {
		p.committed = min(p.committed, p.backups[i].acked)
	}
	p.noteCommit()
	p.node.observer.Committed(p)
	for ; len(p.merges) > 0 && p.merges[0].need <= p.committed; p.merges = p.merges[1:] {
		p.merges[0].from.verdict(p, p.merges[0].theirVersion, peerpb.Decision_DECISION_DISCARD)
	}
}

func (from *Peer) onAck(p *Partition, version uint64) {
	// Before its Reply, an Ack belongs to an earlier time as a backup.
	if b := p.backupOn(from); b != nil && b.confirmed {
		b.acked = max(b.acked, version)
		p.commit()
	}
}

// synchronize brings b up to date: by a word if its copy is at version from, as
// the holder's was when it took over, and otherwise by a snapshot.
func (b *backup) synchronize(p *Partition, from uint64, now wire.Time) {
	b.token, b.offered = p.node.tokens.Add(1), p.line.Version
	if p.uncommitted {
		p.warnBackups()
	}
	if from == 0 {
		b.cost = b.peer.sendSnapshot(p, &peerpb.Snapshot{Token: b.token, Uncommitted: p.warned}, now)
		return
	}
	b.peer.control(&peerpb.Control{
		Partition: uint32(p.index),
		Body:      &peerpb.Control_Attach{Attach: &peerpb.Attach{Token: b.token, From: from, Line: lineMessage(p.line), Uncommitted: p.warned}},
	})
}

// release asks a backup to drop its copy. Writes wait for it until it has, or
// it could come back from a failure with a copy that lacks some.
func (b *backup) release(p *Partition) {
	b.token, b.releasing = p.node.tokens.Add(1), true
	b.peer.control(&peerpb.Control{
		Partition: uint32(p.index),
		Body:      &peerpb.Control_Release{Release: &peerpb.Release{Token: b.token}},
	})
}

func (from *Peer) onReply(p *Partition, reply *peerpb.Reply, now wire.Time) {
	b := p.backupOn(from)
	switch {
	case b == nil || b.token != reply.GetToken():
		return
	case reply.GetFollowing():
		b.confirmed, b.acked, b.cost = true, b.offered, 0
		p.failures = 0
	case b.survivor && !b.releasing:
		// It has a copy from this epoch or the last, and has gone its own way.
		p.orphan("a surviving copy does not follow")
		return
	default:
		if !b.releasing {
			p.backOff(now)
		}
		p.backups = slices.DeleteFunc(p.backups, func(b backup) bool { return b.peer == from })
	}
	p.claimOnceEstablished()
	p.commit()
	p.node.Wake()
}
