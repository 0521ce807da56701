package cluster

import (
	"github.com/hearthcache/hearth/node/internal/events"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/store"
)

// observer passes what happens to a partition on to the parts that keep state for it.
type observer struct{ c *Cluster }

func (o observer) Promoted(p *replication.Partition, handoff replication.Handoff) {
	o.c.log.Resume(p.Index(), handoff.EventOrder, handoff.Expiring)
	o.c.following.Promoted(p)
}

func (o observer) Committed(p *replication.Partition) {
	o.c.log.Release(p.Index(), p.Committed())
	o.c.operations.Release(p)
	o.c.loads.Committed(p)
}

func (o observer) Demoted(p *replication.Partition) {
	o.c.operations.Fail(p)
	o.c.loads.RetryWaiters(p)
	o.Unreported(p)
	o.c.log.Stop(p.Index())
}

func (o observer) Superseded(p *replication.Partition) { o.c.loads.VoidAll(p) }

func (o observer) Merging(_ *replication.Partition, old, merged store.Record) {
	o.c.log.AnnounceReplacement(old, merged)
}

func (o observer) Unreported(p *replication.Partition) {
	o.c.nearCaches.Invalidate(p.Index(), events.AllBuckets)
}

func (o observer) Interrupted(everywhere bool) {
	if !o.c.replicator.Stopped() {
		o.c.watches.ReportGap(everywhere)
	}
}

func (o observer) Reconciled(v *replication.View) {
	o.c.dropUndeclared(v)
	o.c.following.Reconciled(v)
}

// mover has a partition's loads and events follow it to its next holder.
type mover struct{ c *Cluster }

func (m mover) Blocks(p *replication.Partition, to *mesh.Link) bool {
	if !m.c.loads.Active(p) {
		return false
	}
	s := m.c.sessionOn(to)
	return s == nil || !s.canAdopt.Load()
}

func (m mover) NeedsExpiring() bool { return m.c.watches.Any() }

func (m mover) Frozen(p *replication.Partition) {
	m.c.following.Frozen(p)
	m.c.log.Pause(p.Index())
}

func (m mover) Followers() []*mesh.Link { return m.c.watches.Links() }

func (m mover) HandOver(p *replication.Partition, to *mesh.Link, send func(eventOrder uint64)) {
	// The session outlasts its peer, which replication has just found open.
	m.c.loads.HandOver(p, m.c.sessionOn(to).route, func() { send(m.c.log.Pause(p.Index())) })
}
