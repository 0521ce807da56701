package dispatch

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// RenewEvery keeps a permit, which the holder ends after two silent seconds.
const RenewEvery = 500 * time.Millisecond

// Turn is a load's share of max_loads.
type Turn interface {
	// Lend lets other loads have the turn, until Reclaim.
	Lend()
	Reclaim(ctx context.Context)
}

// Load is a load that runs in this process, for a node or in GetOrLoad. The
// loader's context carries it, which is how its reads are known to be nested.
type Load struct {
	// ID is the holder's name for the load, and its permit if it has one.
	ID         uint64
	Cache, Key string
	// Backend reaches the key's holder.
	Backend Backend
	// Depth is how many loads it is inside of, and Turn is set if a node runs it.
	Depth uint32
	Turn  Turn

	// parent is the load whose loader called GetOrLoad for this one, and root
	// the outermost of those, or this one.
	parent, root *Load
	ended        atomic.Bool
	// members is set by Together.
	members []*Load
}

type loadKey struct{}

// Begin returns the context for the loader.
func (l *Load) Begin(ctx context.Context) context.Context {
	if l.parent, l.root = LoadOf(ctx), l; l.parent != nil {
		l.root, l.Depth = l.parent.root, l.parent.Depth+1
	}
	return context.WithValue(ctx, loadKey{}, l)
}

// End makes later reads with the loader's context count as anybody's.
func (l *Load) End() { l.ended.Store(true) }

// LoadOf returns the load whose loader has ctx, or nil.
func LoadOf(ctx context.Context) *Load {
	if l, found := ctx.Value(loadKey{}).(*Load); found && !l.ended.Load() {
		return l
	}
	return nil
}

// Renew keeps the load's permits, until they are void or ctx ends.
func (l *Load) Renew(ctx context.Context) {
	ticker := time.NewTicker(RenewEvery)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		if !l.renewOnce(ctx) {
			return
		}
	}
}

// renewOnce reports whether a permit may be left to renew.
func (l *Load) renewOnce(ctx context.Context) bool {
	if len(l.members) > 1 {
		// One holder that is down must not cost the permits of the others.
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, 2*RenewEvery)
		defer cancel()
	}
	return slices.ContainsFunc(l.ask(ctx, wire.OpRenew), func(c *Call) bool {
		return c.Ended && c.Response.Status != wire.Refused || !c.Ended && ctx.Err() != nil
	})
}

// MarkNested makes the request say which loads it comes from, if any. A Route
// calls it before the request leaves the process or waits for a load, so that
// a hit in the process never searches its context.
func (c *Call) MarkNested() {
	if c.ctx == nil || !c.Request.Op.Loads() {
		return
	}
	if c.load = LoadOf(c.ctx); c.load == nil {
		return
	}
	c.Request.Depth = c.load.Depth + 1
	if root := c.load.root; root.Turn != nil && root.Cache == c.Request.Cache {
		c.Request.Flags |= wire.Reentrant
	}
}
