package cluster

import (
	"context"
	"time"

	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/node/internal/mesh"
)

const (
	// A load that ends while its partition is an orphan waits out one failover,
	// rather than be repeated.
	reelectionWait = 2 * mesh.DownAfter
	reelectionPoll = 20 * time.Millisecond
	maxMessage     = 1024
)

// fetch loads f from the origin, in the background.
func (c *Cluster) fetch(p *partition, f *flight) {
	ctx, cancel := context.WithCancel(c.ctx)
	f.cancel = cancel
	c.workers.Go(func() {
		defer cancel()
		result, err := f.cache.Load(ctx, f.request())
		if result.Release != nil {
			defer result.Release()
		}

		p.mu.Lock()
		defer p.mu.Unlock()
		for waited := time.Duration(0); p.role == roleOrphan && waited < reelectionWait && ctx.Err() == nil; waited += reelectionPoll {
			p.mu.Unlock()
			wake.After(ctx, reelectionPoll)
			p.mu.Lock()
		}
		if ctx.Err() != nil {
			c.void(p, f, false)
			return
		}
		now := c.clock.Now()
		c.land(p, f, c.landingOf(f, &result, err, now), now)
	})
}
