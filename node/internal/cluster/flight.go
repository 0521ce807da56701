package cluster

import (
	"math/rand/v2"
	"strings"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/store"
)

type flightKey struct {
	cache *cacheState
	key   string
}

// flight is one load of one key, by this node or by whoever has the lease on
// it. It is in its partition's flights for as long as its result may be stored,
// and its partition's lock guards it.
type flight struct {
	flightKey
	// id names it in chains, and is its lease if it has one.
	id      uint64
	waiters []pending
	// previous is the record that was there when it started, if any.
	previous store.Record
	started  wire.Time
	// waitedBy is the longest chain of loads known to wait for it.
	waitedBy dispatch.Chain
	// Exactly one of these is set: fetch if this node loads.
	fetch *fetch
	lease *lease
}

// load has op wait for the one load of its key, and starts that if need be.
func (c *Cluster) load(p *partition, op *operation, previous store.Record, response *wire.Response) bool {
	op.markNested()
	f := p.flights[flightKey{op.cache, op.Key}]
	switch {
	case op.Depth > wire.MaxDepth:
		*response = wire.Failure(wire.LoadFailed, "loads are nested more than %d deep", wire.MaxDepth)
		response.Marks = wire.Cycle
		return true
	case f == nil && !c.mayLoad(p, op.Depth > 0):
		return c.retry(response, "the holder is starting no loads for a moment")
	case !c.admit(op, response), f == nil && op.Op == wire.OpAcquire && !c.admitLease(response):
		return true
	}
	op.cache.misses.Add(1)
	switch {
	case f == nil && op.Op == wire.OpAcquire:
		c.grantLease(p, newFlight(p, op, previous), response)
		return true
	case f == nil:
		f = newFlight(p, op, previous)
		c.startFetch(p, f, op.Depth, op.Has(wire.Reentrant))
	case f.fetch != nil:
		f.fetch.ticket.Need(op.Depth, op.Has(wire.Reentrant))
	}
	f.waiters = append(f.waiters, c.postpone(op))
	return false
}

// mayLoad is false while a backup is far behind, since nobody waits for a
// loaded value to reach it. It is also false while a handover to a node that
// cannot adopt loads waits for them, unless one of them may need this one.
func (c *Cluster) mayLoad(p *partition, nested bool) bool {
	return (p.move == nil || nested) && !c.backupLags(p)
}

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
	if op.cache.Load != nil && p.flights[flightKey{op.cache, op.Key}] == nil && c.mayLoad(p, false) {
		c.startFetch(p, newFlight(p, op, record), 0, false)
	}
}

func newFlight(p *partition, op *operation, previous store.Record) *flight {
	f := &flight{flightKey: flightKey{op.cache, strings.Clone(op.Key)}, id: rand.Uint64() | 1, previous: previous, started: op.now}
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
	c.freeBytes(int64(len(f.waitedBy)))
	if f.lease != nil {
		f.lease.lapse.Stop()
		c.admission.leases.Add(-1)
	}
	return true
}

// void makes sure that nothing which f has read is stored, because its key has
// been written.
//
// After a plain delete, those who were already waiting still get its result:
// they asked before the delete, and a key that is deleted more often than it
// can be loaded would otherwise never be answered. If it has read nothing yet,
// not even a stored value, it just keeps its place in the queue.
func (c *Cluster) void(p *partition, f *flight, answerWaiters bool) {
	answerWaiters = answerWaiters && f.fetch != nil && len(f.waiters) > 0
	if answerWaiters && !f.fetch.ticket.Started() && (f.previous == "" || !f.previous.HasValue()) {
		return
	}
	c.ground(p, f)
	if answerWaiters && !f.fetch.ticket.Withdraw() {
		return
	}
	c.dismiss(f)
	if f.fetch != nil {
		f.fetch.cancel()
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

// waitsFor notes the chain of loads that waits for op's key, or refuses one
// that has the key's own load in it.
func (c *Cluster) waitsFor(p *partition, op *operation, response *wire.Response) bool {
	*response = wire.Response{}
	switch f, chain := p.flights[flightKey{op.cache, op.Key}], dispatch.Chain(op.Value); {
	case f == nil:
	case chain.Has(f.id):
		response.Status = wire.Refused
	case len(chain) > len(f.waitedBy) && !c.Crowded():
		c.admission.bytes.Add(int64(len(chain) - len(f.waitedBy)))
		f.waitedBy = wire.Copy(chain)
	}
	return true
}

// waitedBy tells whoever runs a load what waits for it.
func waitedBy(p *partition, op *operation, response *wire.Response) bool {
	*response = wire.Response{Shared: true}
	if f := p.flights[flightKey{op.cache, op.Key}]; f != nil && f.id == op.Version {
		response.Value = f.waitedBy
	}
	return true
}
