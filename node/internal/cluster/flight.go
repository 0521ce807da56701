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

// landing is how a load ended.
type landing struct {
	// failure has the status OK if there is a value, and NotFound if the origin has none.
	failure wire.Response
	entry   wire.Entry
	noStore bool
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

// land stores the result of f if it still may, and answers its waiters. It
// returns what one of them would get.
func (c *Cluster) land(p *partition, f *flight, result *landing, now wire.Time) wire.Response {
	current := c.ground(p, f)
	if p.role != roleHolder {
		c.dismiss(f)
		return wire.Response{Status: wire.Refused}
	}
	outcome, record := result.failure, store.Record("")
	switch {
	case outcome.Status == wire.OK:
		record = c.keepValue(p, f, result, current && !result.noStore, now)
	case !current:
	case outcome.Status == wire.NotFound:
		c.keepAbsence(p, f, f.cache.NegativeTTL, now)
	default:
		if item, found := c.store.Peek(p.index, f.cache.stored, f.key); found && item.HasValue() {
			outcome, record = wire.Response{}, item.Record
			if !item.Fresh(now) {
				outcome.Marks = wire.Stale
				f.cache.staleServed.Add(uint64(len(f.waiters)))
			}
		}
	}
	if current && outcome.Status == wire.OK && result.noStore {
		c.keepAbsence(p, f, 0, now)
	}

	if outcome.Status == wire.Overloaded {
		c.statistics.overloaded.Add(uint64(len(f.waiters)))
	}
	for _, waiting := range f.waiters {
		response := outcome
		if record != "" {
			present(record, waiting.flags, &response)
		}
		p.waiters = append(p.waiters, waiter{need: p.lastWrite, pending: waiting, response: response})
	}
	f.waiters = nil
	c.commit(p)
	if record != "" {
		present(record, 0, &outcome)
	}
	return outcome
}

// keepValue makes the record of a loaded value, and stores it if asked to and able.
func (c *Cluster) keepValue(p *partition, f *flight, result *landing, keep bool, now wire.Time) store.Record {
	entry := result.entry
	if f.cache.RefreshAfter > 0 && f.cache.Load != nil {
		entry.RefreshAt = now.Add(min(f.cache.RefreshAfter, wire.MaxLifetime))
	}
	if !keep || int64(len(entry.Value)) > c.config.Memory.LargestEntry {
		return store.NewItem(p.index, f.cache.stored, &entry).Record
	}
	return c.putLoaded(p, f, entry)
}

// keepAbsence records that the origin has no value to store: for negativeTTL,
// or else just so that the value from before is gone from every copy.
func (c *Cluster) keepAbsence(p *partition, f *flight, negativeTTL time.Duration, now wire.Time) {
	switch {
	case negativeTTL > 0:
		c.putLoaded(p, f, valueless(f.key, wire.Negative, negativeTTL, now))
	case f.previous != "" && f.previous.HasValue():
		c.putLoaded(p, f, tombstone(f.key, now))
	}
}

// putLoaded stores what a load found. Nobody waits for the backups to have it.
func (c *Cluster) putLoaded(p *partition, f *flight, entry wire.Entry) store.Record {
	old, found := c.store.Peek(p.index, f.cache.stored, f.key)
	// In place of a write's record, it must stand for that write in a merge.
	if !found || old.Traits()&wire.Loaded != 0 {
		entry.Traits |= wire.Loaded
	}
	change := wire.Change{Partition: p.index, Kind: wire.ChangePut, Entry: entry}
	item := c.prepare(p, f.cache.stored, &change)
	replaces := found && old.HasValue()
	if item.HasValue() {
		c.announce(p, wire.EventSet, item.Record)
	} else if replaces {
		c.announce(p, wire.EventDelete, old.Record)
	}
	c.store.Put(&item)
	if replaces {
		c.invalidate(p, 1<<wire.BucketOf(wire.Hash(f.key)))
	}
	c.replicate(p, &change)
	return item.Record
}
