package loads

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/origin"
	"github.com/hearthcache/hearth/node/internal/replication"
)

const (
	// A load that ends while its partition is an orphan waits out one failover,
	// rather than be repeated.
	reelectionWait = replication.Failover
	reelectionPoll = 5 * time.Millisecond
	maxMessage     = 1024
)

// fetch is a load that this node runs, or that waits here for its turn.
type fetch struct {
	dispatch.Load
	ticket *origin.Ticket
	ctx    context.Context
	cancel context.CancelFunc
	// moved says that the partition has been handed over since, and that the
	// node loads under a permit. The partition's lock guards it.
	moved bool
}

// startFetch loads l from the origin, in the background, for a reader that is
// inside depth loads.
func (m *Manager) startFetch(p *replication.Partition, l *load, depth uint32, reentrant bool) {
	ticket, ctx := origin.NewTicket(m.ctx)
	ticket.Need(depth, reentrant)
	run := &fetch{ticket: ticket, Load: dispatch.Load{
		ID: l.id, Cache: l.cache.Stored().Name, Key: l.key, Backend: m.config.Backend, Depth: depth, Turn: ticket,
	}}
	run.ctx, run.cancel = context.WithCancel(ctx)
	l.fetch = run
	m.beginOnceCommitted(p, l, func() { m.runFetch(p, l) })
}

func (m *Manager) runFetch(p *replication.Partition, l *load) {
	run := l.fetch
	if l.cache.Batch.Load != nil {
		l.cache.Shield.Announce(run.ticket, p.Batch().Sent())
	}
	m.workers.Go(func() {
		defer run.cancel()
		result, err := l.cache.Load(run.Begin(run.ctx), l.originRequest())
		if run.End(); result.Release != nil {
			defer result.Release()
		}
		if m.endFetch(p.Index(), l, &result, err) {
			m.sendResult(l, m.resultOf(l, &result, err, m.config.Clock.Now()))
		}
	})
}

// endFetch stores a load's result here, unless it reports that the load has moved.
func (m *Manager) endFetch(partition int, l *load, result *origin.Result, err error) (moved bool) {
	run := l.fetch
	p := m.partitions.Lock(partition, nil)
	defer p.Unlock()
	// Nothing may be stored in a frozen partition, which a handover or the end of a link soon thaws.
	for orphaned := time.Duration(0); !run.moved && run.ctx.Err() == nil; {
		// A void load has nothing to store, and its waiters are better off asking again.
		if p.Orphaned() && orphaned < reelectionWait && m.active[partition][l.loadKey] == l {
			orphaned += reelectionPoll
		} else if !p.Frozen() {
			break
		}
		p.Unlock()
		wake.After(run.ctx, reelectionPoll)
		m.partitions.Lock(partition, nil)
	}
	switch now := m.config.Clock.Now(); {
	case run.moved:
	case run.ctx.Err() != nil:
		m.void(p, l, false)
	default:
		m.complete(p, l, m.resultOf(l, result, err, now), now)
	}
	return run.moved
}

// resultOf is outcomeOf that keeps a cycle's error typed.
func (m *Manager) resultOf(l *load, result *origin.Result, err error, now wire.Time) *outcome {
	ended := m.outcomeOf(l, result, err, now)
	if errors.Is(err, cache.ErrLoadCycle) {
		// The caller's side puts the kind in front again.
		ended.failure = wire.Failure(wire.LoadFailed, "%.*s", maxMessage, strings.TrimPrefix(err.Error(), cache.ErrLoadCycle.Error()+": "))
		ended.failure.Marks = wire.Cycle
	}
	return ended
}
