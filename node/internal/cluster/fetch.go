package cluster

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/origin"
)

const (
	// A load that ends while its partition is an orphan waits out one failover,
	// rather than be repeated.
	reelectionWait = 2 * mesh.DownAfter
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
	// node loads under a lease. The partition's lock guards it.
	moved bool
}

// startFetch loads f from the origin, in the background, for a reader that is
// inside depth loads.
func (c *Cluster) startFetch(p *partition, f *flight, depth uint32, reentrant bool) {
	ticket, ctx := origin.NewTicket(c.ctx)
	ticket.Need(depth, reentrant)
	run := &fetch{ticket: ticket, Load: dispatch.Load{
		ID: f.id, Cache: f.cache.stored.Name, Key: f.key, Backend: c.ownBackend(), Depth: depth, Turn: ticket,
	}}
	run.ctx, run.cancel = context.WithCancel(ctx)
	f.fetch = run
	c.workers.Go(func() {
		defer run.cancel()
		result, err := f.cache.Load(run.Begin(run.ctx), f.request())
		if run.End(); result.Release != nil {
			defer result.Release()
		}
		if c.endFetch(p, f, &result, err) {
			c.sendResult(f, c.resultOf(f, &result, err, c.clock.Now()))
		}
	})
}

// endFetch lands a load's result here, unless it reports that the load has moved.
func (c *Cluster) endFetch(p *partition, f *flight, result *origin.Result, err error) (moved bool) {
	run := f.fetch
	p.mu.Lock()
	defer p.mu.Unlock()
	// Nothing may be stored in a frozen partition, which a handover or the end of a link soon thaws.
	for orphaned := time.Duration(0); !run.moved && run.ctx.Err() == nil; {
		if p.role == roleOrphan && orphaned < reelectionWait {
			orphaned += reelectionPoll
		} else if p.move == nil || !p.move.frozen {
			break
		}
		p.mu.Unlock()
		wake.After(run.ctx, reelectionPoll)
		p.mu.Lock()
	}
	switch now := c.clock.Now(); {
	case run.moved:
	case run.ctx.Err() != nil:
		c.void(p, f, false)
	default:
		c.land(p, f, c.resultOf(f, result, err, now), now)
	}
	return run.moved
}

// resultOf is landingOf that keeps a cycle's error typed.
func (c *Cluster) resultOf(f *flight, result *origin.Result, err error, now wire.Time) *landing {
	ended := c.landingOf(f, result, err, now)
	if errors.Is(err, cache.ErrLoadCycle) {
		// The caller's side puts the kind in front again.
		ended.failure = wire.Failure(wire.LoadFailed, "%.*s", maxMessage, strings.TrimPrefix(err.Error(), cache.ErrLoadCycle.Error()+": "))
		ended.failure.Marks = wire.Cycle
	}
	return ended
}
