package cluster

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/origin"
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
		request := origin.Request{Key: f.key}
		if f.previous != "" && f.previous.HasValue() {
			metadata, _ := f.previous.Content()
			request.ETag = wire.DecodeMetadata(metadata)[origin.ETag]
		}
		result, err := f.cache.Load(ctx, request)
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

func (c *Cluster) landingOf(f *flight, result *origin.Result, err error, now wire.Time) *landing {
	if err != nil {
		return &landing{failure: failureOf(err)}
	}
	loaded := wire.Request{
		Op: wire.OpFill, Flags: wire.HasTTL | wire.HasIdle, Key: f.key,
		Value: result.Value, Metadata: wire.EncodeMetadata(result.Metadata),
		TTL: f.cache.jittered(chosen(result.TTL, f.cache.TTL)), Idle: chosen(result.Idle, f.cache.Idle),
	}
	if result.NotModified {
		if f.previous == "" || !f.previous.HasValue() {
			return &landing{failure: wire.Failure(wire.LoadFailed, "the origin answered \"not modified\" to a plain request")}
		}
		loaded.Metadata, loaded.Value = f.previous.Content()
	}
	if status, message := loaded.Check(c.config.MaxValueSize); status != wire.OK {
		return &landing{failure: wire.Failure(status, "from the loader, %s", message)}
	}
	return &landing{entry: f.cache.requested(&loaded, now), noStore: result.NoStore}
}

// chosen returns the lifetime that a loader asked for: zero keeps the cache's,
// and a negative one turns it off.
func chosen(asked, configured time.Duration) time.Duration {
	if asked == 0 {
		return configured
	}
	return max(asked, 0)
}

func failureOf(err error) wire.Response {
	status, kind := wire.LoadFailed, cache.ErrLoadFailed
	switch {
	case errors.Is(err, cache.ErrLoadTimeout):
		status, kind = wire.LoadTimeout, cache.ErrLoadTimeout
	case errors.Is(err, cache.ErrLoadFailed):
	case errors.Is(err, cache.ErrNotFound):
		return wire.Response{Status: wire.NotFound}
	case errors.Is(err, cache.ErrOverloaded):
		status, kind = wire.Overloaded, cache.ErrOverloaded
	case errors.Is(err, cache.ErrInvalid):
		status, kind = wire.Invalid, cache.ErrInvalid
	case errors.Is(err, cache.ErrTooLarge):
		status, kind = wire.TooLarge, cache.ErrTooLarge
	}
	// The caller's side puts the kind in front again.
	return wire.Failure(status, "%.*s", maxMessage, strings.TrimPrefix(err.Error(), kind.Error()+": "))
}
