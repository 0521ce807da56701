package cluster

import (
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Under min_members no read may be stale, even if every copy with the latest
// writes is out of reach. So that many nodes hear of an epoch before its first
// write. Any later majority includes one of them, and can tell which copies
// are too old to be served or merged. An epoch with no write outdates none.

// mayWrite reports whether enough nodes know that p's epoch has writes, and
// if not, sets about telling them.
func (c *Cluster) mayWrite(p *partition) bool {
	if c.config.MinMembers > 1 && !p.announced {
		p.announced, p.writtenEpoch, p.quorum = true, p.line.Epoch(), new(c.config.MinMembers-1)
		c.broadcast(p.claimMessage())
		for _, peer := range c.peers.all() {
			c.countHearer(p, peer)
		}
	}
	return p.quorum == nil
}

// countHearer counts peer toward p's quorum once it has read the claim.
func (c *Cluster) countHearer(p *partition, peer *peer) {
	quorum := p.quorum
	peer.Barrier(func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.quorum != quorum || peer.closed.Load() {
			return
		}
		if *quorum--; *quorum == 0 {
			p.quorum = nil
			c.kick()
		}
	})
}

// disown empties a copy that writes, now out of reach, have outdated.
func (c *Cluster) disown(p *partition, now wire.Time) {
	c.abortFlights(p)
	for cache := range c.store.Caches() {
		c.removeAll(p, cache, p.line.Version, func(store.Record) {})
	}
	p.receipts.Start = now
}
