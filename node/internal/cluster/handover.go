package cluster

import (
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

// expiringWithin covers the entries that may expire while a partition changes
// hands, when neither node would tell the watchers.
const expiringWithin = 2 * time.Second

// move is a handover under way. The holder freezes, and serves nothing for one
// round trip, in which the backups and watchers catch up. If the next holder
// cannot adopt loads, it first starts no more and waits for the last to end.
type move struct {
	to     *peer
	frozen bool
	// barriers counts the links that have yet to catch up.
	barriers int
}

func (c *Cluster) freeze(p *partition, now wire.Time) {
	m := p.move
	m.frozen = true
	c.sendTouches(p)
	watched := len(c.watches.subscriptions.all()) > 0
	for item := range c.store.Walk(p.index) {
		if item.Hits > 0 {
			c.sendTouch(p, m.to, item)
		}
		if deadline := item.End(); watched && item.HasValue() && deadline != 0 && deadline.Sub(now) < expiringWithin {
			m.to.change(&wire.Change{Partition: p.index, Kind: wire.ChangeExpiring, Entry: c.store.Entry(item)})
		}
	}
	p.events.setLive(false)

	// First the backups, whose acks may release events; then the watchers, who
	// must have had those before the next holder sends any.
	var backups []*peer
	for i := range p.backups {
		backups = append(backups, p.backups[i].peer)
	}
	c.afterBarriers(p, backups, func() {
		c.afterBarriers(p, c.watchingPeers(), func() { c.handOver(p) })
	})
}

// afterBarriers calls next, under p's lock, once all of peers have caught up,
// unless the move has been given up by then.
func (c *Cluster) afterBarriers(p *partition, peers []*peer, next func()) {
	m := p.move
	for _, peer := range peers {
		if peer.Barrier(func() {
			p.mu.Lock()
			defer p.mu.Unlock()
			if m.barriers--; p.move == m && m.barriers == 0 {
				next()
			}
		}) {
			m.barriers++
		}
	}
	if m.barriers == 0 {
		next()
	}
}

func (c *Cluster) handOver(p *partition) {
	to := p.move.to
	if p.committed != p.line.Version || to.closed.Load() {
		c.orphan(p, "a backup has stopped following")
		return
	}
	handover := &peerpb.Handover{Version: p.line.Version, EventOrder: p.events.lastOrder()}
	for i := range p.backups {
		if other := p.backups[i].peer; other != to {
			handover.Others = append(handover.Others, other.Member.Boot)
		}
	}
	moved := c.moveLoads(p, to)
	to.control(&peerpb.Control{Partition: uint32(p.index), Body: &peerpb.Control_Handover{Handover: handover}})
	for _, f := range moved {
		c.forwardWaiters(f, to)
	}
	c.stopHolding(p, to.Member.Boot)
	c.follow(p, to, p.line)
	p.successor, p.successorUntil = to.Member.Boot, c.clock.Now().Add(successorFor)
	c.statistics.handovers.Add(1)
}

func (c *Cluster) onDecline(p *partition, from *peer) {
	if p.holder == from {
		c.orphan(p, "its new holder has declined it")
		p.successor = 0
	}
}

// onHandover takes the partition over. If it cannot, its copy and the old
// holder's become orphans.
func (c *Cluster) onHandover(p *partition, from *peer, handover *peerpb.Handover) {
	heirs := []backup{{peer: from}}
	for _, boot := range handover.GetOthers() {
		heirs = append(heirs, backup{peer: c.peerWith(boot)})
	}
	if p.holder != from || p.line.Version != handover.GetVersion() ||
		slices.ContainsFunc(heirs, func(b backup) bool { return b.peer == nil }) {
		if p.holder == from {
			c.orphan(p, "a handover cannot be taken")
		}
		p.forgetClaim(from)
		from.control(&peerpb.Control{Partition: uint32(p.index), Body: &peerpb.Control_Decline{Decline: &peerpb.Decline{}}})
		return
	}
	p.forgetClaim(from)
	c.become(p, p.line.Version, heirs)
	c.resumeEvents(p, handover.GetEventOrder())
	c.claim(p)
	for i := range p.backups {
		b := &p.backups[i]
		b.heir, b.acked = true, p.line.Version
		c.enlist(p, b, p.line.Version, 0)
	}
}
