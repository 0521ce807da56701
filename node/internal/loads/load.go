package loads

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/request"
	"github.com/hearthcache/hearth/node/internal/store"
)

// loadKey names the cache as the store does, which a reload leaves as it is.
type loadKey struct {
	stored *store.Cache
	key    string
}

// load is one load of one key. Its partition's lock guards it.
type load struct {
	loadKey
	// cache has the settings under which the load began.
	cache *caches.Cache
	// id names it in chains, and is its permit if it has one.
	id      uint64
	waiters []request.Pending
	// closed says that it is too old to share. Reads that come then are latecomers,
	// which wait for it to end and ask again.
	closed     bool
	latecomers []request.Pending
	// previous is the record that was there when it started, if any.
	previous store.Record
	started  wire.Time
	// adopted says that it began on another holder, at some time before started.
	adopted bool
	// waitedBy is the longest chain of loads known to wait for it.
	waitedBy dispatch.Chain
	// Exactly one of these is set: fetch if this node loads.
	fetch  *fetch
	permit *permit
}

func (l *load) hadValue() bool { return l.previous != "" && l.previous.HasValue() }

func (m *Manager) find(p *replication.Partition, r *request.Request) *load {
	return m.active[p.Index()][loadKey{r.Target().Stored(), r.Key}]
}

func (m *Manager) add(p *replication.Partition, cache *caches.Cache, key string, previous store.Record, now wire.Time) *load {
	l := &load{loadKey: loadKey{cache.Stored(), strings.Clone(key)}, cache: cache, id: rand.Uint64() | 1, previous: previous.Clone(), started: now}
	if m.active[p.Index()] == nil {
		m.active[p.Index()] = map[loadKey]*load{}
	}
	m.active[p.Index()][l.loadKey] = l
	return l
}

// remove takes l out of the active loads, and reports whether it was one.
func (m *Manager) remove(p *replication.Partition, l *load) bool {
	active := m.active[p.Index()]
	if active[l.loadKey] != l {
		return false
	}
	if delete(active, l.loadKey); len(active) == 0 {
		m.active[p.Index()] = nil
		if p.Moving() {
			m.partitions.Wake()
		}
	}
	m.retry(&l.latecomers, "the load that it waited for was too old to share")
	m.admission.Charge(-int64(len(l.waitedBy)))
	if l.permit != nil {
		l.permit.expiry.Stop()
		m.permits.Add(-1)
	}
	return true
}

// void makes sure that nothing which l has read is stored, because its key has
// been written.
//
// After a plain delete, those who were already waiting still get its result:
// they asked before the delete, and a key that is deleted more often than it
// can be loaded would otherwise never be answered. If it has read nothing yet,
// not even a stored value, it just keeps its place in the queue. So a load from
// before a reload must not have answerWaiters: it would go on to the old origin.
func (m *Manager) void(p *replication.Partition, l *load, answerWaiters bool) {
	answerWaiters = answerWaiters && l.fetch != nil && len(l.waiters) > 0
	if answerWaiters && !l.fetch.ticket.Started() && !l.hadValue() {
		return
	}
	m.remove(p, l)
	if answerWaiters && !l.fetch.ticket.Withdraw() {
		return
	}
	m.retryWaiters(l)
	if l.fetch != nil {
		l.fetch.cancel()
	}
}

func (m *Manager) retryWaiters(l *load) {
	const why = "the load that it waited for was given up"
	m.retry(&l.waiters, why)
	m.retry(&l.latecomers, why)
}

func (m *Manager) retry(reads *[]request.Pending, why string) {
	for i := range *reads {
		m.admission.Finish(&(*reads)[i], &wire.Response{Status: wire.Retry, Message: why}, nil)
	}
	*reads = nil
}

// VoidKey implements operations.Loads.
func (m *Manager) VoidKey(p *replication.Partition, cache *caches.Cache, key string, answerWaiters bool) {
	if l := m.active[p.Index()][loadKey{cache.Stored(), key}]; l != nil {
		m.void(p, l, answerWaiters && l.cache == cache)
	}
}

// VoidCache implements operations.Loads.
func (m *Manager) VoidCache(p *replication.Partition, cache *caches.Cache) {
	for key, l := range m.active[p.Index()] {
		if key.stored == cache.Stored() {
			m.void(p, l, l.cache == cache)
		}
	}
}

// Abandon gives up every load of a cache that has been removed, queued or not.
func (m *Manager) Abandon(p *replication.Partition, cache *caches.Cache) {
	for key, l := range m.active[p.Index()] {
		if key.stored == cache.Stored() {
			m.void(p, l, false)
		}
	}
}

// CloseIfBegunBefore keeps r from sharing a load of its key that may have read the origin before then.
func (m *Manager) CloseIfBegunBefore(p *replication.Partition, r *request.Request, then wire.Time) {
	switch l := m.find(p, r); {
	case l == nil || l.started >= then && !l.adopted:
	case l.permit != nil:
		// To void a permit would cost its waiters their answer, every time if loads are slow.
		l.closed = true
	case l.fetch.ticket.Started():
		m.void(p, l, true)
	}
}

// VoidAll gives up every load in p.
func (m *Manager) VoidAll(p *replication.Partition) {
	for _, l := range m.active[p.Index()] {
		m.void(p, l, false)
	}
}

// RetryWaiters has all who wait for a load in p ask again. The loads that have begun go on.
func (m *Manager) RetryWaiters(p *replication.Partition) {
	m.voidDeferred(p)
	for _, l := range m.active[p.Index()] {
		m.retryWaiters(l)
	}
}

// Cancel releases the reads in gone, and drops the queued loads that are left
// with no waiter. A load that has started goes on, for the next reader.
func (m *Manager) Cancel(p *replication.Partition, gone request.Cancelled) {
	release := func(waiting request.Pending) bool {
		if !gone.Has(&waiting) {
			return false
		}
		m.admission.Finish(&waiting, &wire.Response{Status: wire.Retry, Message: "the read was cancelled"}, nil)
		return true
	}
	for _, l := range m.active[p.Index()] {
		l.waiters, l.latecomers = slices.DeleteFunc(l.waiters, release), slices.DeleteFunc(l.latecomers, release)
		refreshes := l.previous != "" && l.previous.Fresh(m.config.Clock.Now())
		if len(l.waiters) == 0 && l.fetch != nil && !refreshes && l.fetch.ticket.Withdraw() {
			m.void(p, l, false)
		}
	}
}

// WaitsFor notes the chain of loads that waits for r's key, or refuses one
// that has the key's own load in it.
func (m *Manager) WaitsFor(p *replication.Partition, r *request.Request, response *wire.Response) bool {
	*response = wire.Response{}
	switch l, chain := m.find(p, r), dispatch.Chain(r.Value); {
	case l == nil:
	case chain.Has(l.id):
		response.Status = wire.Refused
	case len(chain) > len(l.waitedBy) && !m.admission.Crowded():
		m.admission.Charge(int64(len(chain) - len(l.waitedBy)))
		l.waitedBy = wire.Copy(chain)
	}
	return true
}

// WaitedBy tells whoever runs a load what waits for it.
func (m *Manager) WaitedBy(p *replication.Partition, r *request.Request, response *wire.Response) bool {
	*response = wire.Response{Shared: true}
	if l := m.find(p, r); l != nil && l.id == r.Version {
		response.Value = l.waitedBy
	}
	return true
}
