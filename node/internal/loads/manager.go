// Package loads makes reads read-through. It runs one load for each missing key,
// on this node or in a caller that has the permit for it, and stores the result
// unless a write has come between.
//
// A method that takes a partition needs it locked. One that takes a request
// either fills response and returns true, or answers the caller later.
package loads

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/operations"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/request"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Partitions is what loads need of replication, beside the partition at hand.
type Partitions interface {
	Lock(index int, batch *pipe.Batch) *replication.Partition
	// Wake says that a handover may no longer be blocked.
	Wake()
}

// Config describes a Manager.
type Config struct {
	Partitions   int
	MaxValueSize int
	LargestEntry int64
	// Backend is how this node's own loads reach their holders.
	Backend dispatch.Backend
	Clock   wire.Clock
	// Pause blocks while the process is frozen in a simulation.
	Pause func()
}

// Manager is a node's loads.
type Manager struct {
	config     Config
	partitions Partitions
	store      *store.Store
	operations *operations.Executor
	admission  *request.Admission

	ctx     context.Context
	workers sync.WaitGroup
	// active has, for each partition, the loads whose results may still be stored.
	// They outlast a holder's time as an orphan, in case it is elected again.
	active []map[loadKey]*load
	// permits counts the loads by others, which nobody need be waiting for, and
	// moved those that this node runs for partitions that it has handed over.
	permits, moved atomic.Int64
	// deferred has, for each partition and under its lock, those that wait for a commit, and deferrals counts them.
	deferred  [][]deferred
	deferrals atomic.Int64
}

// New returns a Manager whose loads end with ctx.
func New(ctx context.Context, config Config, partitions Partitions, records *store.Store, executor *operations.Executor, admission *request.Admission) *Manager {
	return &Manager{
		config: config, partitions: partitions, store: records, operations: executor, admission: admission,
		ctx: ctx, active: make([]map[loadKey]*load, config.Partitions), deferred: make([][]deferred, config.Partitions),
	}
}

// Wait waits for the loads to end, once the context of New has.
func (m *Manager) Wait() { m.workers.Wait() }

// Read serves a read, and has a miss loaded if the request and the cache allow that.
func (m *Manager) Read(p *replication.Partition, r *request.Request, response *wire.Response) bool {
	record, found := m.store.Read(p.Index(), r.Target().Stored(), r.Key, r.Now(), r.Buffer())
	if found && record.Fresh(r.Now()) {
		if _, refreshAt := record.Times(); refreshAt != 0 && r.Now() >= refreshAt && r.Op != wire.OpLookup {
			m.refresh(p, r, record)
		}
		return m.operations.Hit(p, r, record, response)
	}
	negative := found && record.Traits()&wire.Negative != 0
	if !negative && (r.Op.Acquires() || r.Op == wire.OpGet && r.Target().Load != nil) {
		return m.await(p, r, record, response)
	}
	return m.operations.Miss(p, r, response)
}

// await has r wait for the one load of its key, and starts that if need be.
func (m *Manager) await(p *replication.Partition, r *request.Request, previous store.Record, response *wire.Response) bool {
	r.MarkNested()
	l := m.find(p, r)
	switch {
	case r.Depth > wire.MaxDepth:
		*response = wire.Failure(wire.LoadFailed, "loads are nested more than %d deep", wire.MaxDepth)
		response.Marks = wire.Cycle
		return true
	case l != nil && r.Op == wire.OpTryAcquire:
		*response = wire.Response{Status: wire.Refused}
		return true
	case l == nil && !mayLoad(p, r.Depth > 0):
		return request.Retry(response, "the holder is starting no loads for a moment")
	case !m.admission.Admit(r, response), l == nil && r.Op.Acquires() && !m.admission.AdmitLoader(m.permits.Load(), response):
		return true
	}
	r.Target().Misses.Add(1)
	switch {
	case l == nil && r.Op.Acquires():
		l = m.add(p, r.Target(), r.Key, previous, r.Now())
		m.grantPermit(p, l)
		*response = wire.Response{Status: wire.Permitted, Version: l.id, TTL: l.cache.LoadTimeout}
		return m.operations.Answer(p, r, response)
	case l == nil:
		l = m.add(p, r.Target(), r.Key, previous, r.Now())
		m.startFetch(p, l, r.Depth, r.Has(wire.Reentrant))
	case l.closed:
		l.latecomers = append(l.latecomers, m.admission.Postpone(r))
		return false
	case l.fetch != nil:
		l.fetch.ticket.Need(r.Depth, r.Has(wire.Reentrant))
	}
	l.waiters = append(l.waiters, m.admission.Postpone(r))
	return false
}

// mayLoad is false while a backup is far behind, since nobody waits for a
// loaded value to reach it. It is also false while a handover to a node that
// cannot adopt loads waits for them, unless one of them may need this one.
func mayLoad(p *replication.Partition, nested bool) bool {
	return (!p.Moving() || nested) && !p.BackupLags()
}

// refresh reloads a record in the background, unless that is under way.
func (m *Manager) refresh(p *replication.Partition, r *request.Request, record store.Record) {
	if r.Target().Load != nil && m.find(p, r) == nil && mayLoad(p, false) {
		m.startFetch(p, m.add(p, r.Target(), r.Key, record, r.Now()), 0, false)
	}
}
