package cluster

import (
	"context"
	"errors"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/origin"
)

// Loads follow their partition, so that a handover waits for none and refuses
// none. One that waited could be waiting for a load that it refuses, and it has
// no way to tell: a loader need not pass its context on.
//
// The next holder adopts each load under way as a lease. A caller that had the
// lease notices nothing. A node that was loading goes on, and renews and fills
// the lease as a caller would.

// awaitsLoads reports whether p can be handed to a peer only once its loads have ended.
func (p *partition) awaitsLoads(to *peer) bool { return len(p.flights) > 0 && !to.canAdopt.Load() }

// moveLoads has to adopt the loads under way in p, and returns them. Those that
// wait for their turn stay, to be given up with the partition.
func (c *Cluster) moveLoads(p *partition, to *peer) (moved []*flight) {
	now := c.clock.Now()
	for _, f := range p.flights {
		adopt := wire.Request{Op: wire.OpAdopt, Cache: f.cache.stored.Name, Key: f.key, Version: f.id, Value: f.waitedBy}
		switch run := f.fetch; {
		case run == nil:
			if adopt.TTL = f.lease.deadline.Sub(now); f.lease.byNode {
				adopt.Flags = wire.ByNode
			}
		case run.ticket.Withdraw():
			continue
		default:
			// Even a load that times out has the time to say so.
			adopt.Flags, adopt.TTL = wire.ByNode, min(f.cache.LoadTimeout, wire.MaxLifetime)+leaseSilence
			run.moved = true
			c.admission.moved.Add(1)
			c.workers.Go(func() {
				run.Renew(run.ctx)
				run.cancel()
			})
		}
		to.tell(&adopt)
		c.ground(p, f)
		moved = append(moved, f)
	}
	return moved
}

// forwardWaiters has the waiters of f wait on the node that has adopted it. On
// the same link they arrive before its result. Were they to ask again, they
// could come after one that is not stored, and so cause another load.
func (c *Cluster) forwardWaiters(f *flight, to *peer) {
	to.mu.Lock()
	defer to.mu.Unlock()
	if to.forwards == nil {
		c.dismiss(f)
		return
	}
	for _, waiting := range f.waiters {
		request := wire.Request{Op: waiting.loads, Flags: waiting.flags &^ wire.Track, Hops: 1, Cache: f.cache.stored.Name, Key: f.key}
		to.lastForward++
		to.forwards[to.lastForward] = waiting
		to.Begin().Request(&request, to.lastForward, to.Offset())
		to.End()
	}
	f.waiters = nil
}

// onAdopt takes over a load from the holder, whose handover comes next.
func (c *Cluster) onAdopt(from *peer, request *wire.Request, now wire.Time) {
	op := operation{Request: request, cache: c.caches[request.Cache], now: now}
	p := &c.partitions[wire.PartitionOf(wire.Hash(op.Key), len(c.partitions))]
	p.mu.Lock()
	defer p.mu.Unlock()
	if op.cache == nil || p.holder != from || p.flights[flightKey{op.cache, op.Key}] != nil {
		return
	}
	previous, _ := c.store.Peek(p.index, op.cache.stored, op.Key)
	f := newFlight(p, &op, previous.Record)
	f.id, f.waitedBy = op.Version, wire.Copy(op.Value)
	c.admission.bytes.Add(int64(len(f.waitedBy)))
	c.startLease(p, f, op.TTL, op.Has(wire.ByNode))
}

// sendResult fills the lease of a load that has moved.
func (c *Cluster) sendResult(f *flight, result *landing) {
	defer c.admission.moved.Add(-1)
	if f.fetch.ctx.Err() != nil {
		return
	}
	ctx, cancel := context.WithTimeout(f.fetch.ctx, reelectionWait)
	defer cancel()
	send := func(fill wire.Request) (tooLarge bool) {
		fill.Op, fill.Cache, fill.Key, fill.Version = wire.OpFill, f.cache.stored.Name, f.key, f.id
		call := dispatch.NewCall(fill)
		return f.fetch.Backend.Do(ctx, call) == nil && call.Response.Status == wire.TooLarge
	}
	// The next holder's max_value_size may be lower, even than the text of an error.
	if fill := fillOf(f, result); send(fill) {
		if fill.Value = nil; fill.Outcome == wire.OK {
			fill.Outcome = wire.TooLarge
		}
		send(fill)
	}
}

// fillOf encodes a result for fillMoved. Delta is how long a value may be stale.
func fillOf(f *flight, result *landing) wire.Request {
	fill := wire.Request{Outcome: result.failure.Status, Value: wire.Bytes(result.failure.Message), Flags: wire.HasTTL | wire.HasIdle}
	switch entry := &result.entry; {
	case fill.Outcome == wire.NotFound:
		fill.TTL = origin.NegativeTTL(result.cause, f.cache.NegativeTTL)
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

// fillMoved lands the result of a load that an earlier holder has run.
func (c *Cluster) fillMoved(p *partition, f *flight, op *operation) {
	result := landing{noStore: op.Has(wire.NoStore)}
	if op.Outcome == wire.OK {
		result.entry = f.cache.requested(op.Request, op.now)
		if entry := &result.entry; entry.StaleAt != 0 {
			entry.Expires = min(entry.Expires, entry.StaleAt.Add(time.Duration(op.Delta)))
		}
	} else {
		result.failure = wire.Failure(op.Outcome, "%.*s", maxMessage, op.Value)
	}
	switch {
	case op.Outcome == wire.NotFound:
		// The origin may have allowed less than negative_ttl, which land cannot know.
		c.ground(p, f)
		c.keepAbsence(p, f, op.TTL, op.now)
	case op.Has(wire.Unusable):
		result.cause = origin.ErrUnusable
	case op.Has(wire.InCycle):
		result.failure.Marks = wire.Cycle
	}
	c.land(p, f, &result, op.now)
}

// awaitMovedLoads waits for the loads that this node still runs for partitions
// that it has handed over. Each ends within its load_timeout.
func (c *Cluster) awaitMovedLoads(ctx context.Context) error {
	for c.admission.moved.Load() > 0 {
		if !wake.After(ctx, idlePoll) {
			return ctx.Err()
		}
	}
	return nil
}
