package cluster

import (
	"context"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/events"
	"github.com/hearthcache/hearth/node/internal/request"
)

// watchPause paces the attempts to watch through a node that is still linking.
const watchPause = 10 * time.Millisecond

// local is the Backend of callers in this process.
type local struct {
	*dispatch.Dispatcher
	cluster *Cluster
	borrows bool
}

// Backend returns the way in for the embedding program.
func (c *Cluster) Backend() dispatch.Backend { return c.newLocal(false) }

// BorrowingBackend returns the way in for the admin endpoint and the unary RPCs.
// It lends large values: a copy for each of a thousand readers could be gigabytes.
func (c *Cluster) BorrowingBackend() dispatch.Backend { return c.newLocal(true) }

func (c *Cluster) newLocal(borrows bool) *local {
	l := &local{cluster: c, borrows: borrows}
	l.Dispatcher = dispatch.New(l, c.config.Clock, c.config.Partitions)
	return l
}

// Send implements dispatch.Route.
func (l *local) Send(ctx context.Context, call *dispatch.Call) { l.send(ctx, call, nil) }

func (l *local) send(ctx context.Context, call *dispatch.Call, batch *pipe.Batch) {
	c := l.cluster
	call.Borrows = l.borrows
	if c.replicator.Stopped() {
		call.Answer(&wire.Response{Status: wire.Closed, Message: "the node has stopped"})
		return
	}
	if len(call.Request.Value) > 0 && c.admission.Crowded() {
		c.admission.WaitRoom(ctx)
	}
	now, count := c.config.Clock.Now(), 1
	if call.Request.Follows() {
		count = 0
	}
	c.admission.CountRequests(call.Request.Op, count)
	var response wire.Response
	buffer := c.Buffer()
	defer buffer.Release()
	if c.Serve(&call.Request, request.Caller{Call: call, Batch: batch, Buffer: buffer}, now, &response) {
		c.admission.TimeRequests(now, count)
		if !response.Shared && len(response.Value) >= wire.SpliceFrom {
			c.config.Memory.Governor.Allocating(int64(len(response.Value)))
		}
		call.Answer(&response)
	}
}

// SendAll implements dispatch.Route. The links batch what is forwarded.
func (l *local) SendAll(ctx context.Context, calls []*dispatch.Call) {
	var reads *pipe.Batch // so that their misses share a call of the origin
	if l.cluster.caches.Batched() && len(calls) > 1 {
		reads = new(pipe.Batch)
		defer reads.Send()
	}
	for _, call := range calls {
		if call.Request.Op == wire.OpGet {
			l.send(ctx, call, reads)
		} else {
			l.send(ctx, call, nil)
		}
	}
}

// Cancel implements dispatch.Route.
func (l *local) Cancel(call *dispatch.Call) { l.cluster.Cancel(request.Caller{Call: call}) }

// Watch implements dispatch.Backend.
func (l *local) Watch(ctx context.Context, cache, prefix string, queue *dispatch.EventQueue) (stop func(), refusal wire.Response, err error) {
	c, ready := l.cluster, make(chan struct{})
	c.admission.CountRequests(wire.OpWatch, 1)
	subscribe := func() uint64 {
		refusal = wire.Response{}
		return c.Watch(cache, prefix, events.Watcher{Queue: queue}, func() { close(ready) }, &refusal)
	}
	id := subscribe()
	for ; refusal.Status == wire.Retry; id = subscribe() {
		if !wake.After(ctx, watchPause) {
			return nil, wire.Response{}, ctx.Err()
		}
	}
	if id == 0 {
		return nil, refusal, nil
	}
	select {
	case <-ready:
		return func() { c.Unwatch(id) }, refusal, nil
	case <-ctx.Done():
		c.Unwatch(id)
		return nil, refusal, ctx.Err()
	}
}
