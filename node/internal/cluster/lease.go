package cluster

import (
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// leaseSilence is how long a caller may load without renewing its lease.
const leaseSilence = 2 * time.Second

// lease is the right of another to load a key: of a caller, or of the node that
// was loading it when it handed the partition over.
type lease struct {
	lapse    *time.Timer
	deadline wire.Time
	byNode   bool
}

// admitLease reports whether one more caller may load, and fills response if not.
func (c *Cluster) admitLease(response *wire.Response) bool {
	if c.admission.leases.Load() < int64(c.config.MaxInFlight) {
		return true
	}
	c.CountOverloaded()
	*response = wire.Failure(wire.Overloaded, "node %s has max_in_flight (%d) callers loading", c.config.Self.Name, c.config.MaxInFlight)
	return false
}

// grantLease leaves the load of f to the caller.
func (c *Cluster) grantLease(p *partition, f *flight, response *wire.Response) {
	c.startLease(p, f, f.cache.LoadTimeout, false)
	*response = wire.Response{Status: wire.Leased, Version: f.id, TTL: f.cache.LoadTimeout}
}

// startLease waits for another to load f, within allowed. If the lease lapses,
// all waiters ask again, and the first that is still there gets the next.
func (c *Cluster) startLease(p *partition, f *flight, allowed time.Duration, byNode bool) {
	c.admission.leases.Add(1)
	f.lease = &lease{deadline: f.started.Add(min(allowed, wire.MaxLifetime)), byNode: byNode}
	f.lease.lapse = time.AfterFunc(min(leaseSilence, allowed), func() {
		c.config.Pause()
		p.mu.Lock()
		defer p.mu.Unlock()
		if c.ground(p, f) {
			f.cache.countLoad(c.clock.Now().Sub(f.started), true)
			c.dismiss(f)
		}
	})
}

// leased returns the flight whose lease op names, or nil if that is void.
func leased(p *partition, op *operation, response *wire.Response) *flight {
	*response = wire.Response{}
	if f := p.flights[flightKey{op.cache, op.Key}]; f != nil && f.lease != nil && f.id == op.Version {
		return f
	}
	response.Status = wire.Refused
	return nil
}

func (c *Cluster) renew(p *partition, op *operation, response *wire.Response) bool {
	if f := leased(p, op, response); f != nil {
		f.lease.lapse.Reset(min(leaseSilence, f.lease.deadline.Sub(op.now)))
	}
	return true
}

func (c *Cluster) fill(p *partition, op *operation, response *wire.Response) bool {
	f := leased(p, op, response)
	if f == nil {
		return true
	}
	if f.lease.byNode {
		c.fillMoved(p, f, op)
		return true
	}
	f.cache.countLoad(op.now.Sub(f.started), op.Outcome != wire.OK && op.Outcome != wire.NotFound)
	var result landing
	switch op.Outcome {
	case wire.OK:
		result.entry = f.cache.requested(op.Request, op.now)
	case wire.NotFound:
		result.failure.Status = wire.NotFound
	case wire.LoadFailed:
		result.failure = wire.Failure(wire.LoadFailed, "another caller's loader: %.*s", maxMessage, op.Value)
		if op.Has(wire.InCycle) {
			result.failure.Marks = wire.Cycle
		}
	case wire.TooLarge:
		result.failure = wire.Failure(wire.TooLarge, "another caller's loader passed max_value_size (%d)", c.config.MaxValueSize)
	default:
		c.void(p, f, false)
		return true
	}
	// The caller has its own result, and needs only a stale value to fall back on.
	if outcome := c.land(p, f, &result, op.now); outcome.Has(wire.Stale) {
		f.cache.staleServed.Add(1)
		*response = outcome
	}
	return c.answer(p, op, everything, response)
}
