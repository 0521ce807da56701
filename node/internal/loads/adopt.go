package loads

import (
	"context"
	"errors"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/origin"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/request"
)

// Loads follow their partition, so that a handover waits for none and refuses
// none. One that waited could be waiting for a load that it refuses, and it has
// no way to tell: a loader need not pass its context on.
//
// The next holder adopts each load under way as a permit. A caller that had the
// permit notices nothing. A node that was loading goes on, and renews and fills
// the permit as a caller would.

// Successor is the node that a partition is handed to.
type Successor interface {
	// Tell sends a request that needs no answer.
	Tell(*wire.Request)
	// Forward sends a request whose answer goes to one that is pending here.
	Forward(*wire.Request, request.Pending, *pipe.Batch)
}

// Active reports whether p has loads under way.
func (m *Manager) Active(p *replication.Partition) bool { return len(m.active[p.Index()]) > 0 }

// Moved reports whether this node still runs loads for partitions that it has
// handed over. Each ends within its load_timeout.
func (m *Manager) Moved() bool { return m.moved.Load() > 0 }

// HandOver has the successor adopt the loads under way in p, and then calls
// send for the handover itself. Loads that wait for their turn stay, to be given
// up with the partition.
func (m *Manager) HandOver(p *replication.Partition, to Successor, send func()) {
	now := m.config.Clock.Now()
	var moved []*load
	for _, l := range m.active[p.Index()] {
		adopt := wire.Request{Op: wire.OpAdopt, Cache: l.cache.Stored().Name, Key: l.key, Version: l.id, Value: l.waitedBy}
		switch run := l.fetch; {
		case run == nil:
			// Idle is what is left of its silence, or each move would keep a dead caller's permit alive.
			adopt.Idle = max(l.permit.renewBy.Sub(now), 1)
			if adopt.TTL = l.permit.deadline.Sub(now); l.permit.byNode {
				adopt.Flags = wire.ByNode
			}
		case run.ticket.Withdraw():
			continue
		default:
			// Even a load that times out has the time to say so.
			adopt.Flags, adopt.TTL = wire.ByNode, min(l.cache.LoadTimeout, wire.MaxLifetime)+permitSilence
			run.moved = true
			m.moved.Add(1)
			m.workers.Go(func() {
				run.Renew(run.ctx)
				run.cancel()
			})
		}
		to.Tell(&adopt)
		m.remove(p, l)
		moved = append(moved, l)
	}
	send()
	// On the same link the waiters arrive before the result. Were they to ask
	// again, they could come after one that is not stored, and so cause another load.
	for _, l := range moved {
		for _, waiting := range l.waiters {
			to.Forward(&wire.Request{Op: waiting.Op(), Flags: waiting.Flags() &^ wire.Track, Hops: 1, Cache: l.cache.Stored().Name, Key: l.key}, waiting, nil)
		}
		l.waiters = nil
	}
}

// Adopt takes over a load from the holder, whose handover comes next.
func (m *Manager) Adopt(p *replication.Partition, r *request.Request) {
	if m.find(p, r) != nil {
		return
	}
	previous, _ := m.store.Peek(p.Index(), r.Target().Stored(), r.Key)
	l := m.add(p, r.Target(), r.Key, previous.Record, r.Now())
	l.id, l.waitedBy, l.adopted = r.Version, wire.Copy(r.Value), true
	m.admission.Charge(int64(len(l.waitedBy)))
	m.startPermit(p, l, r.TTL, r.Has(wire.ByNode))
	if r.Idle > 0 {
		l.permit.expireAfter(min(r.Idle, permitSilence), r.Now())
	}
}

// sendResult fills the permit of a load that has moved.
func (m *Manager) sendResult(l *load, result *outcome) {
	defer m.moved.Add(-1)
	if l.fetch.ctx.Err() != nil {
		return
	}
	ctx, cancel := context.WithTimeout(l.fetch.ctx, reelectionWait)
	defer cancel()
	send := func(fill wire.Request) (tooLarge bool) {
		fill.Op, fill.Cache, fill.Key, fill.Version = wire.OpFill, l.cache.Stored().Name, l.key, l.id
		call := dispatch.NewCall(fill)
		return l.fetch.Backend.Do(ctx, call) == nil && call.Response.Status == wire.TooLarge
	}
	// The next holder's max_value_size may be lower, even than the text of an error.
	if fill := fillOf(l, result); send(fill) {
		if fill.Value = nil; fill.Outcome == wire.OK {
			fill.Outcome = wire.TooLarge
		}
		send(fill)
	}
}

// fillOf encodes a result for fillMoved. Delta is how long a value may be stale.
func fillOf(l *load, result *outcome) wire.Request {
	fill := wire.Request{Outcome: result.failure.Status, Value: wire.Bytes(result.failure.Message), Flags: wire.HasTTL | wire.HasIdle}
	switch entry := &result.entry; {
	case fill.Outcome == wire.NotFound:
		fill.TTL = origin.NegativeTTL(result.cause, l.cache.NegativeTTL)
	case errors.Is(result.cause, origin.ErrUnusable):
		fill.Flags |= wire.Unusable
	case fill.Outcome == wire.OK:
		fill.Value, fill.Metadata, fill.TTL, fill.Idle = entry.Value, entry.Metadata, entry.TTL, entry.Idle
		if entry.StaleAt != 0 {
			fill.Delta = int64(entry.Expires.Sub(entry.StaleAt))
		}
	}
	if result.noStore {
		fill.Flags |= wire.NoStore
	}
	if result.failure.Has(wire.Cycle) {
		fill.Flags |= wire.InCycle
	}
	return fill
}

// fillMoved stores the result of a load that an earlier holder has run.
func (m *Manager) fillMoved(p *replication.Partition, l *load, r *request.Request) {
	result := outcome{noStore: r.Has(wire.NoStore)}
	if r.Outcome == wire.OK {
		result.entry = l.cache.Requested(r.Request, r.Now())
		if entry := &result.entry; entry.StaleAt != 0 {
			entry.Expires = min(entry.Expires, entry.StaleAt.Add(time.Duration(r.Delta)))
		}
	} else {
		result.failure = wire.Failure(r.Outcome, "%.*s", maxMessage, r.Value)
	}
	switch {
	case r.Outcome == wire.NotFound:
		// The origin may have allowed less than negative_ttl, which complete cannot know.
		m.remove(p, l)
		m.keepAbsence(p, l, r.TTL, r.Now())
	case r.Has(wire.Unusable):
		result.cause = origin.ErrUnusable
	case r.Has(wire.InCycle):
		result.failure.Marks = wire.Cycle
	}
	m.complete(p, l, &result, r.Now())
}
