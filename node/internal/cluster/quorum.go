package cluster

import (
	"slices"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/lineage"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Under min_members no read may be stale, even if every copy with the latest
// writes is out of reach. So that many nodes hear of an epoch before its first
// write. Any later majority includes one of them, and can tell which copies
// are too old to be served or merged. An epoch with no write outdates none.

// quorum has the boot ids of the peers that have heard. A peer may be told more
// than once, as when it links again.
type quorum struct{ hearers []uint64 }

// mayWrite reports whether enough nodes know that p's epoch has writes, and
// if not, sets about telling them.
func (c *Cluster) mayWrite(p *partition) bool {
	if c.config.MinMembers > 1 && !p.announced {
		p.announced, p.writtenEpoch, p.quorum = true, p.line.Epoch(), new(quorum)
		c.broadcast(p.claimMessage())
		for _, peer := range c.peers.all() {
			c.countHearer(p, peer)
		}
	}
	return p.quorum == nil
}

// countHearer counts peer toward p's quorum once it has read the claim.
func (c *Cluster) countHearer(p *partition, peer *peer) {
	q := p.quorum
	peer.Barrier(func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.quorum != q || peer.closed.Load() || slices.Contains(q.hearers, peer.Member.Boot) {
			return
		}
		if q.hearers = append(q.hearers, peer.Member.Boot); len(q.hearers)+1 >= c.config.MinMembers {
			p.quorum = nil
			c.kick()
		}
	})
}

// forgetDeadEpoch is for a settled cluster. Its holder may have been elected by
// nodes that had all restarted, and knew nothing of an epoch that this one
// remembers. That must not outdate the holder's copies at the next takeover.
func (p *partition) forgetDeadEpoch() {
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

// disown empties a copy that writes, now out of reach, have outdated.
func (c *Cluster) disown(p *partition, now wire.Time) {
	c.abortFlights(p)
	for cache := range c.store.Caches() {
		c.removeAll(p, cache, p.line.Version, func(store.Record) {})
	}
	p.receipts.Start = now
}
