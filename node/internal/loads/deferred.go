package loads

import (
	"slices"

	"github.com/hearthcache/hearth/node/internal/replication"
)

// deferred is a load that may not begin yet. Its miss may come of a write that
// the backups lack, and that a takeover would undo:
//
//	holder   Delete k (not committed)   miss k, load   crashes
//	backup                                             takes over, with k
//
// The caller that loaded would then have seen k absent, and a later one would find it there.
type deferred struct {
	load *load
	// need is the version that must be committed first.
	need  uint64
	begin func()
}

// beginOnceCommitted calls begin, with p locked, when every write so far is committed, unless l has been voided by then.
func (m *Manager) beginOnceCommitted(p *replication.Partition, l *load, begin func()) {
	if p.LastWrite() <= p.Committed() {
		begin()
		return
	}
	m.deferred[p.Index()] = append(m.deferred[p.Index()], deferred{l, p.LastWrite(), begin})
	m.deferrals.Add(1)
}

// Committed begins the loads that waited for what p has now committed.
func (m *Manager) Committed(p *replication.Partition) {
	if m.deferrals.Load() == 0 { // which is quicker to read than the partition's list
		return
	}
	due := slices.IndexFunc(m.deferred[p.Index()], func(d deferred) bool { return d.need > p.Committed() })
	if due < 0 {
		due = len(m.deferred[p.Index()])
	}
	for _, d := range m.takeDeferred(p, due) {
		switch l, now := d.load, m.config.Clock.Now(); {
		case m.active[p.Index()][l.loadKey] != l:
		case l.fetch != nil && p.Obstacle(now) != "":
			m.void(p, l, false) // A node that wakes may read an old acknowledgement, and hold nothing any more.
		default:
			l.started = now
			d.begin()
		}
	}
}

// voidDeferred gives up the loads that wait for a commit which may never come.
func (m *Manager) voidDeferred(p *replication.Partition) {
	for _, d := range m.takeDeferred(p, len(m.deferred[p.Index()])) {
		m.void(p, d.load, false)
	}
}

func (m *Manager) takeDeferred(p *replication.Partition, n int) (taken []deferred) {
	list := &m.deferred[p.Index()]
	if taken, *list = (*list)[:n], (*list)[n:]; len(*list) == 0 {
		*list = nil
	}
	m.deferrals.Add(-int64(n))
	return taken
}
