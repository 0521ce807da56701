package replication

import "github.com/hearthcache/hearth/node/internal/peerpb"

// A takeover commits whatever the winner's copy has. Under min_members, a write
// that was not committed before must then count as a write of the new epoch:
//
//	holder   Set k   wins without the backup   serves k   is cut off
//	backup   is cut off                                   wins, and serves the older k
//
// A holder knows of such writes. Its backups have to be warned, unless there is
// only one, whose writes the holder has too. They learn a little late that the
// writes are committed, which at worst outdates a copy that has them all.

// noteWrite comes before a write is sent to the backups.
func (p *Partition) noteWrite() {
	if p.node.config.MinMembers > 1 && p.HasBackups() {
		if p.uncommitted = true; len(p.backups) > 1 {
			p.warnBackups()
		}
	}
}

// noteCommit comes after a holder's committed version or its announcement has moved on.
func (p *Partition) noteCommit() {
	if p.committed >= p.lastWrite && !p.inherited {
		p.uncommitted = false
	}
}

func (p *Partition) warnBackups() {
	if !p.warned {
		p.tellBackups(true)
		p.node.warned.Store(true)
	}
}

func (p *Partition) tellBackups(uncommitted bool) {
	p.warned = uncommitted
	for i := range p.backups {
		p.backups[i].peer.control(&peerpb.Control{
			Partition: uint32(p.index),
			Body:      &peerpb.Control_Uncommitted{Uncommitted: &peerpb.Uncommitted{Writes: uncommitted}},
		})
	}
}

// withdrawWarnings is for the tick. To do it on each commit would cost every write a message.
func (r *Replicator) withdrawWarnings() {
	if !r.warned.Swap(false) {
		return
	}
	for p := range r.All() {
		if p.warned && p.uncommitted {
			r.warned.Store(true)
		} else if p.warned {
			p.tellBackups(false)
		}
	}
}

func (from *Peer) onUncommitted(p *Partition, writes bool) {
	if p.holder == from {
		p.uncommitted = writes
	}
}
