package cluster

import (
	"context"
	"strings"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/store"
)

type flightKey struct {
	cache *cacheState
	key   string
}

// flight is one load of one key, by this node or by a caller that has the
// lease on it. It is in its partition's flights for as long as its result may
// be stored, and its partition's lock guards it.
type flight struct {
	flightKey
	waiters []pending
	// previous is the record that was there when it started, if any.
	previous store.Record
	started  wire.Time
	// cancel ends a load by this node.
	cancel context.CancelFunc
	// lease and lapse are set if a caller loads.
	lease uint64
	lapse *time.Timer
}

// load has op wait for the one load of its key, and starts that if need be.
func (c *Cluster) load(p *partition, op *operation, previous store.Record, response *wire.Response) bool {
	f := p.flights[flightKey{op.cache, op.Key}]
	if f == nil && !c.mayLoad(p) {
		return c.retry(response, "the holder is starting no loads for a moment")
	}
	if !c.admit(op, response) || f == nil && op.Op == wire.OpAcquire && !c.admitLease(response) {
		return true
	}
	op.cache.misses.Add(1)
	if f == nil {
		f = newFlight(p, op, previous)
		if op.Op == wire.OpAcquire {
			c.grantLease(p, f, response)
			return true
		}
		c.fetch(p, f)
	}
	f.waiters = append(f.waiters, c.postpone(op))
	return false
}

// mayLoad is false while a handover waits for the loads under way, or while a
// backup is far behind, since nobody waits for a loaded value to reach it.
func (c *Cluster) mayLoad(p *partition) bool { return p.move == nil && !c.backupLags(p) }

func (c *Cluster) backupLags(p *partition) bool {
	for i := range p.backups {
		if p.backups[i].peer.Backlog() > 2*c.config.Memory.InFlight {
			return true
		}
	}
	return false
}

// refresh reloads a record in the background, unless that is under way.
func (c *Cluster) refresh(p *partition, op *operation, record store.Record) {
	if op.cache.Load != nil && p.flights[flightKey{op.cache, op.Key}] == nil && c.mayLoad(p) {
		c.fetch(p, newFlight(p, op, record))
	}
}

func newFlight(p *partition, op *operation, previous store.Record) *flight {
	f := &flight{flightKey: flightKey{op.cache, strings.Clone(op.Key)}, previous: previous, started: op.now}
	if p.flights == nil {
		p.flights = map[flightKey]*flight{}
	}
	p.flights[f.flightKey] = f
	return f
}

// ground takes f out of p's flights, and reports whether it was there.
func (c *Cluster) ground(p *partition, f *flight) bool {
	if p.flights[f.flightKey] != f {
		return false
	}
	if delete(p.flights, f.flightKey); len(p.flights) == 0 {
		p.flights = nil
		if p.move != nil {
			c.kick()
		}
	}
	if f.lapse != nil {
		f.lapse.Stop()
		c.admission.leases.Add(-1)
	}
	return true
}

// void makes sure that f is never stored, because its key has been written.
//
// After a plain delete, those who were already waiting still get its result:
// they asked before the delete, and a key that is deleted more often than it
// can be loaded would otherwise never be answered.
func (c *Cluster) void(p *partition, f *flight, answerWaiters bool) {
	c.ground(p, f)
	if answerWaiters && f.cancel != nil && len(f.waiters) > 0 {
		return
	}
	c.dismiss(f)
	if f.cancel != nil {
		f.cancel()
	}
}

func (c *Cluster) abortFlights(p *partition) {
	for _, f := range p.flights {
		c.void(p, f, false)
	}
}

// dismiss has the waiters of f ask again.
func (c *Cluster) dismiss(f *flight) {
	for i := range f.waiters {
		c.finish(&f.waiters[i], &wire.Response{Status: wire.Retry, Message: "the load that it waited for was given up"}, nil)
	}
	f.waiters = nil
}
