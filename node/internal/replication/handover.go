package replication

import (
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

// expiringWithin covers the entries that may expire while a partition changes
// hands, when neither node would report it.
const expiringWithin = 2 * time.Second

// move is a handover under way. The holder freezes, and serves nothing for one
// round trip, in which backups and followers catch up. Before that, it may have
// to wait for work that cannot move.
type move struct {
	to     *Peer
	frozen bool
	// barriers counts the links that have yet to catch up.
	barriers int
}

func (m *move) freeze(p *Partition, now wire.Time) {
	r := p.node
	m.frozen = true
	p.sendTouches()
	for cache := range r.store.Caches() {
		for item := range r.store.Skim(p.index, cache) {
			if item.Hits > 0 {
				m.to.sendTouch(p, item)
			}
		}
	}
	if r.mover.NeedsExpiring() {
		m.sendExpiring(p, now)
	}
	// Only now, since the walk removes what has expired, and that is ours to report.
	r.mover.Frozen(p)

	// First the backups, whose acks may have more sent to the followers.
	var backups []*mesh.Link
	for i := range p.backups {
		backups = append(backups, p.backups[i].peer.link)
	}
	m.afterBarriers(p, backups, func() {
		m.afterBarriers(p, r.mover.Followers(), func() { m.handOver(p) })
	})
}

func (m *move) sendExpiring(p *Partition, now wire.Time) {
	records := p.node.store
	for cache := range records.Caches() {
		for item := range records.Lend(p.index, cache) {
			if deadline := item.End(); item.HasValue() && deadline != 0 && deadline.Sub(now) < expiringWithin {
				item.Record = item.Clone()
				m.to.change(&wire.Change{Partition: p.index, Kind: wire.ChangeExpiring, Entry: records.Entry(item)}, nil)
			}
		}
	}
}

// afterBarriers calls next, under p's lock, once all of links have caught up,
// unless the move has been given up by then.
func (m *move) afterBarriers(p *Partition, links []*mesh.Link, next func()) {
	for _, link := range links {
		if link.Barrier(func() {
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

func (m *move) handOver(p *Partition) {
	r, to := p.node, m.to
	if p.committed != p.line.Version || to.closed.Load() {
		p.orphan("a backup has stopped following")
		return
	}
	handover := &peerpb.Handover{Version: p.line.Version}
	for i := range p.backups {
		if other := p.backups[i].peer; other != to {
			handover.Others = append(handover.Others, other.boot())
		}
	}
	r.mover.HandOver(p, to.link, func(eventOrder uint64) {
		handover.EventOrder = eventOrder
		to.control(&peerpb.Control{Partition: uint32(p.index), Body: &peerpb.Control_Handover{Handover: handover}})
	})
	p.demote(to.boot())
	p.follow(to, p.line)
	p.successor, p.successorUntil = to.boot(), r.clock.Now().Add(successorFor)
	r.handovers.Add(1)
}

func (from *Peer) onDecline(p *Partition) {
	if p.holder == from {
		p.orphan("its new holder has declined it")
		p.successor = 0
	}
}

// onHandover takes the partition over. If it cannot, its copy and the old
// holder's become orphans.
func (from *Peer) onHandover(p *Partition, handover *peerpb.Handover) {
	backups := []backup{{peer: from}}
	for _, boot := range handover.GetOthers() {
		backups = append(backups, backup{peer: p.node.peerWith(boot)})
	}
	p.forgetClaim(from)
	if p.holder != from || p.line.Version != handover.GetVersion() ||
		slices.ContainsFunc(backups, func(b backup) bool { return b.peer == nil }) {
		if p.holder == from {
			p.orphan("a handover cannot be taken")
		}
		from.control(&peerpb.Control{Partition: uint32(p.index), Body: &peerpb.Control_Decline{Decline: &peerpb.Decline{}}})
		return
	}
	p.promote(p.line.Version, backups, handover.GetEventOrder())
	p.claim()
	for i := range p.backups {
		b := &p.backups[i]
		b.survivor, b.acked = true, p.line.Version
		b.synchronize(p, p.line.Version, 0)
	}
}
