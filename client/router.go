package client

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/ring"
)

// router keeps a connection to each node that it can reach, and sends each
// call to the best of them.
type router struct {
	config   Config
	env      netenv.Env
	clock    wire.Clock
	endpoint *pipe.Endpoint
	ctx      context.Context
	cancel   context.CancelFunc
	workers  sync.WaitGroup
	kicks    chan struct{}

	// partitions is fixed by the first table, or from the start if calls may come before one.
	partitions atomic.Int64
	routes     atomic.Pointer[routes]
	// generations is nil unless there is a near cache.
	generations atomic.Pointer[generations]
	tags        atomic.Uint64

	mu    sync.Mutex
	conns []*conn
	// routeLost is when there last was a route, if there is none now.
	routeLost wire.Time
	dialer
}

func newRouter(env netenv.Env, config Config, seeds []seed) *router {
	r := &router{config: config, env: env, clock: wire.NewClock(env.Skew), kicks: make(chan struct{}, 1)}
	r.endpoint = pipe.NewEndpoint(env.Network, r.clock, 0)
	r.endpoint.GRPCOnly, r.endpoint.GivesFrames = env.GRPCOnly, true
	r.ctx, r.cancel = context.WithCancel(context.Background())
	r.dialer, r.routeLost = newDialer(seeds), r.clock.Now()
	if config.ConnectInBackground {
		r.partitions.Store(int64(cmp.Or(env.Partitions, ring.Partitions)))
	}
	r.routes.Store(&routes{outdated: make(chan struct{})})
	r.workers.Go(r.maintain)
	return r
}

func (r *router) close() {
	r.mu.Lock()
	r.cancel()
	r.mu.Unlock()
	r.workers.Wait()
}

// spawn runs work on a goroutine that close waits for, unless it is too late.
func (r *router) spawn(work func()) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ctx.Err() == nil {
		r.workers.Go(work)
	}
	return r.ctx.Err() == nil
}

// Send implements dispatch.Route.
func (r *router) Send(ctx context.Context, call *dispatch.Call) {
	if to := r.routes.Load().to; to != nil {
		call.MarkNested()
		to[call.Request.Partition].send(ctx, call)
	} else {
		call.Answer(r.noRoute())
	}
}

// SendAll implements dispatch.Route.
func (r *router) SendAll(ctx context.Context, calls []*dispatch.Call) {
	to := r.routes.Load().to
	if to == nil {
		for _, call := range calls {
			r.Send(ctx, call)
		}
		return
	}
	for _, call := range calls {
		call.MarkNested()
	}
	// Each turn takes out the calls for one node.
	rest, same := slices.Clone(calls), make([]*dispatch.Call, 0, len(calls))
	for ; len(rest) > 0; same = same[:0] {
		c := to[rest[0].Request.Partition]
		rest = slices.DeleteFunc(rest, func(call *dispatch.Call) bool {
			if to[call.Request.Partition] == c {
				same = append(same, call)
			}
			return to[call.Request.Partition] == c
		})
		c.sendAll(ctx, same)
	}
}

// Cancel implements dispatch.Route.
func (r *router) Cancel(call *dispatch.Call) {
	r.mu.Lock()
	conns := slices.Clone(r.conns)
	r.mu.Unlock()
	for _, c := range conns {
		c.cancel(call)
	}
}

// noRoute says why there is no node to send to.
func (r *router) noRoute() *wire.Response {
	if r.ctx.Err() != nil {
		return &wire.Response{Status: wire.Closed, Message: "the client has been closed"}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	status, causes := r.failures()
	if status != wire.Unauthorized {
		status = wire.Retry
	}
	return &wire.Response{Status: status, Message: causes}
}

// disconnected says for how long there has been no node to send to. A refused
// token is no outage, and neither is Close.
func (r *router) disconnected() time.Duration {
	if r.routes.Load().to != nil || r.noRoute().Status != wire.Retry {
		return 0
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.routes.Load().to != nil {
		return 0
	}
	return r.clock.Now().Sub(r.routeLost)
}

// change applies an edit to the connections or their tables, and routes anew.
func (r *router) change(edit func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	edit()
	old := r.routes.Load()
	next := plan(r.conns, old.followed)
	r.routes.Store(next)
	if old.to != nil && next.to == nil {
		r.routeLost = r.clock.Now()
	}
	// The order matters: whoever sees the new generation must see the new route.
	if g := r.generations.Load(); g != nil {
		for partition, c := range old.to {
			if next.to == nil || next.to[partition] != c {
				g.advance(partition, allBuckets)
			}
		}
	}
	close(old.outdated)
	r.kick()
}

// endAttempt applies an edit that leaves the routes as they are, and wakes
// those who wait for the attempt to end.
func (r *router) endAttempt(edit func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	edit()
	same := *r.routes.Load()
	same.outdated = make(chan struct{})
	close(r.routes.Swap(&same).outdated)
	r.kick()
}

func (r *router) kick() { wake.Signal(r.kicks) }
