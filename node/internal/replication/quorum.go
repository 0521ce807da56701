package replication

import (
	"slices"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/replication/lineage"
)

// Under min_members no read may be stale, even if every copy with the latest
// writes is out of reach. So that many nodes hear of an epoch before its first
// write. Any later majority includes one of them, and can tell which copies
// are too old to be served or merged. An epoch with no write outdates none.

// quorum has the boot ids of the peers that have heard. A peer may be told more
// than once, as when it links again.
type quorum struct{ informed []uint64 }

// add returns how many nodes have heard, with this one, once the peer has.
func (q *quorum) add(boot uint64) int {
	if !slices.Contains(q.informed, boot) {
		q.informed = append(q.informed, boot)
	}
	return len(q.informed) + 1
}

// MayWrite reports whether enough nodes know that p's epoch has writes, and
// if not, sets about telling them.
func (p *Partition) MayWrite() bool {
	if p.node.config.MinMembers > 1 && !p.announced {
		p.announced, p.writtenEpoch, p.quorum = true, p.line.Epoch(), new(quorum)
		p.node.broadcast(p.claimMessage())
		for _, peer := range p.node.peers.All() {
			peer.countTowardQuorum(p)
		}
	}
	return p.quorum == nil
}

// countTowardQuorum counts the peer toward p's quorum once it has read the claim.
func (from *Peer) countTowardQuorum(p *Partition) {
	q := p.quorum
	from.link.Barrier(func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.quorum == q && !from.closed.Load() && q.add(from.boot()) >= p.node.config.MinMembers {
			p.quorum, p.inherited = nil, false
			p.noteCommit()
			p.node.Wake()
		}
	})
}

// forgetDeadEpoch is for a settled cluster. Its holder may have been elected by
// nodes that had all restarted, and knew nothing of an epoch that this one
// remembers. That must not outdate the holder's copies at the next takeover.
func (p *Partition) forgetDeadEpoch() {
	var epoch uint64
	switch {
	case p.claimed && len(p.claims) == 0:
		epoch = p.line.Epoch()
	case p.role != roleHolder && len(p.claims) == 1:
		epoch = p.claims[0].Epoch
	default:
		return
	}
	if lineage.Number(p.writtenEpoch) >= lineage.Number(epoch) {
		p.writtenEpoch = epoch
	}
}

// discardOutdated empties a copy that writes, now out of reach, have outdated.
func (p *Partition) discardOutdated(now wire.Time) {
	p.node.observer.Superseded(p)
	for cache := range p.node.store.Caches() {
		p.node.store.Flush(p.index, cache, p.line.Version)
	}
	p.receipts.Start, p.uncommitted = now, false
}
