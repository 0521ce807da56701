package cluster

import (
	"slices"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

// backup is a holder's record of one other copy. From the moment that there
// is one, nothing more is committed without it.
type backup struct {
	peer *peer
	// acked is the version that it has, or need not be waited for.
	acked uint64
	// token names the Attach, Snapshot or Release whose Reply is awaited, and
	// offered the version that the first two bring it to.
	token, offered uint64
	// cost is the bytes of an unconfirmed snapshot.
	cost      int64
	confirmed bool
	releasing bool
	// heir says that it had the partition before this holder did.
	heir bool
}

// waiter is an answer held back until need is committed.
type waiter struct {
	need uint64
	pending
	response wire.Response
	// settled, if set, is called in place of answering, with whether need was committed.
	settled func(committed bool)
}

// replicate makes change, which the store has already, the next in p's history.
func (c *Cluster) replicate(p *partition, change *wire.Change) {
	p.line.Version++
	change.Version = p.line.Version
	for i := range p.backups {
		to := p.backups[i].peer
		to.Begin().Change(change, to.Offset())
		p.batch.End(to.Conn)
	}
	if len(p.backups) == 0 {
		c.commit(p)
	} else {
		c.hotKeys.Wrote(len(change.Key) + len(change.Value) + typicalRecord)
	}
}

func (from *peer) change(change *wire.Change) {
	from.Begin().Change(change, from.Offset())
	from.End()
}

// commit releases whatever waited for the version that all backups now have.
func (c *Cluster) commit(p *partition) {
	p.committed = p.line.Version
	for i := range p.backups {
		p.committed = min(p.committed, p.backups[i].acked)
	}
	if p.eventsPending {
		c.releaseEvents(p)
	}
	kept := 0
	for i := range p.waiters {
		switch w := &p.waiters[i]; {
		case w.need > p.committed:
			p.waiters[kept] = *w
			kept++
		case w.settled != nil:
			w.settled(true)
		default:
			c.finish(&w.pending, &w.response, p.batch)
		}
	}
	clear(p.waiters[kept:])
	if p.waiters = p.waiters[:kept]; kept == 0 && cap(p.waiters) > 2 {
		p.waiters = nil // a burst must not stay in memory 4,096 times over
	}
}

// failWaiters has them try again. A write's receipt says what became of it.
func (c *Cluster) failWaiters(p *partition) {
	for i := range p.waiters {
		if w := &p.waiters[i]; w.settled != nil {
			w.settled(false)
		} else {
			c.finish(&w.pending, &wire.Response{Status: wire.Lost, Message: "the holder lost touch with a backup"}, nil)
		}
	}
}

func (c *Cluster) onAck(p *partition, from *peer, version uint64) {
	// Before its Reply, an Ack belongs to an earlier time as a backup.
	if b := p.backupOn(from); b != nil && b.confirmed {
		b.acked = max(b.acked, version)
		c.commit(p)
	}
}

// enlist brings b up to date: by a word if its copy is at version from, as
// the holder's was when it took over, and otherwise by a snapshot.
func (c *Cluster) enlist(p *partition, b *backup, from uint64, now wire.Time) {
	b.token, b.offered = c.tokens.Add(1), p.line.Version
	if from == 0 {
		b.cost = c.sendSnapshot(p, b.peer, &peerpb.Snapshot{Token: b.token}, now)
		return
	}
	b.peer.control(&peerpb.Control{
		Partition: uint32(p.index),
		Body:      &peerpb.Control_Attach{Attach: &peerpb.Attach{Token: b.token, From: from, Line: lineMessage(p.line)}},
	})
}

// release asks a backup to drop its copy. Writes wait for it until it has, or
// it could come back from a failure with a copy that lacks some.
func (c *Cluster) release(p *partition, b *backup) {
	b.token, b.releasing = c.tokens.Add(1), true
	b.peer.control(&peerpb.Control{
		Partition: uint32(p.index),
		Body:      &peerpb.Control_Release{Release: &peerpb.Release{Token: b.token}},
	})
}

func (c *Cluster) onReply(p *partition, from *peer, reply *peerpb.Reply, now wire.Time) {
	b := p.backupOn(from)
	switch {
	case b == nil || b.token != reply.GetToken():
		return
	case reply.GetFollowing():
		b.confirmed, b.acked, b.cost = true, b.offered, 0
		p.setbacks = 0
	case b.heir && !b.releasing:
		// It has a copy from this epoch or the last, and has gone its own way.
		c.orphan(p, "an heir does not follow")
		return
	default:
		if !b.releasing {
			p.setBack(now)
		}
		p.backups = slices.DeleteFunc(p.backups, func(b backup) bool { return b.peer == from })
	}
	c.claimOnceEstablished(p)
	c.commit(p)
	c.kick()
}
