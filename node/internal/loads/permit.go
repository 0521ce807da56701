package loads

import (
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/request"
)

// permitSilence is how long a caller may load without renewing its permit.
const permitSilence = 2 * time.Second

// permit is the right of another to load a key: of a caller, or of the node that
// was loading it when it handed the partition over.
type permit struct {
	expiry *time.Timer
	// renewBy is when it expires unless it is renewed, and deadline when it does in any case.
	renewBy, deadline wire.Time
	byNode            bool
}

func (p *permit) expireAfter(silence time.Duration, now wire.Time) {
	p.renewBy = min(now.Add(silence), p.deadline)
	p.expiry.Reset(p.renewBy.Sub(now))
}

// startPermit waits for another to load l, within allowed. If the permit expires,
// all waiters ask again, and the first that is still there gets the next.
func (m *Manager) startPermit(p *replication.Partition, l *load, allowed time.Duration, byNode bool) {
	m.permits.Add(1)
	l.permit = &permit{deadline: l.started.Add(min(allowed, wire.MaxLifetime)), byNode: byNode}
	l.permit.renewBy = min(l.started.Add(permitSilence), l.permit.deadline)
	l.permit.expiry = time.AfterFunc(l.permit.renewBy.Sub(l.started), func() {
		m.config.Pause()
		m.partitions.Lock(p.Index(), nil)
		defer p.Unlock()
		if m.remove(p, l) {
			l.cache.CountLoad(m.config.Clock.Now().Sub(l.started), true)
			m.retryWaiters(l)
		}
	})
}

// grantPermit is startPermit for a caller, who hears of it only once the writes so far are committed. Its time runs from then.
func (m *Manager) grantPermit(p *replication.Partition, l *load) {
	allowed := min(l.cache.LoadTimeout, wire.MaxLifetime)
	m.startPermit(p, l, allowed, false)
	l.permit.expiry.Stop()
	m.beginOnceCommitted(p, l, func() {
		l.permit.deadline = l.started.Add(allowed)
		l.permit.expireAfter(permitSilence, l.started)
	})
}

// permitted returns the load whose permit r names, or nil if that is void.
func (m *Manager) permitted(p *replication.Partition, r *request.Request, response *wire.Response) *load {
	*response = wire.Response{}
	if l := m.find(p, r); l != nil && l.permit != nil && l.id == r.Version {
		return l
	}
	response.Status = wire.Refused
	return nil
}

// Renew extends a permit.
func (m *Manager) Renew(p *replication.Partition, r *request.Request, response *wire.Response) bool {
	if l := m.permitted(p, r, response); l != nil {
		l.permit.expireAfter(permitSilence, r.Now())
	}
	return true
}

// Fill ends a permit with the result of its load.
func (m *Manager) Fill(p *replication.Partition, r *request.Request, response *wire.Response) bool {
	l := m.permitted(p, r, response)
	if l == nil {
		return true
	}
	if l.permit.byNode {
		m.fillMoved(p, l, r)
		return true
	}
	l.cache.CountLoad(r.Now().Sub(l.started), r.Outcome != wire.OK && r.Outcome != wire.NotFound)
	var result outcome
	switch r.Outcome {
	case wire.OK:
		result.entry = l.cache.Requested(r.Request, r.Now())
	case wire.NotFound:
		result.failure.Status = wire.NotFound
	case wire.LoadFailed:
		result.failure = wire.Failure(wire.LoadFailed, "another caller's loader: %.*s", maxMessage, r.Value)
		if r.Has(wire.InCycle) {
			result.failure.Marks = wire.Cycle
		}
	case wire.TooLarge:
		result.failure = wire.Failure(wire.TooLarge, "another caller's loader passed max_value_size (%d)", m.config.MaxValueSize)
	default:
		m.void(p, l, false)
		return true
	}
	// The caller has its own result, and needs only a stale value to fall back on.
	if answer := m.complete(p, l, &result, r.Now()); answer.Has(wire.Stale) {
		l.cache.StaleServed.Add(1)
		*response = answer
	}
	return m.operations.Answer(p, r, response)
}
