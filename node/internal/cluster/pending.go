package cluster

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// maxRoomWait is how long a client is held back before it is refused.
	maxRoomWait = 2 * time.Second
	idlePoll    = 5 * time.Millisecond
)

// Caller is where an answer goes: a request on a pipe, or a call in this process.
type Caller struct {
	Conn *pipe.Conn
	ID   uint64
	Call *dispatch.Call
	// Batch, if set, takes what Serve itself queues for other nodes.
	Batch *pipe.Batch
	// forwarded says that Conn is a link, so another node times the request.
	forwarded bool
}

// pending is an operation that will be answered later.
type pending struct {
	Caller
	since wire.Time
	size  int64
	flags wire.Flags
	// loads is its op if that may wait for a load, and otherwise zero.
	loads wire.Op
	timed bool
}

// admission bounds the pending operations.
type admission struct {
	count, bytes atomic.Int64
	room         chan struct{}
	// leases counts the loads by callers, which nobody need be waiting for.
	leases atomic.Int64
	// moved counts the loads that this node runs for partitions that it has handed over.
	moved   atomic.Int64
	hangups hangups
	// own is how this node's loads reach their holders.
	own     *local
	ownOnce sync.Once
}

// Crowded reports whether the pending operations hold all the memory that they may.
func (c *Cluster) Crowded() bool { return c.admission.bytes.Load() > c.config.Memory.InFlight }

// WaitRoom waits, for a while, until the node is not Crowded. Holding a client
// back is kinder than refusing it when large values come in a burst.
func (c *Cluster) WaitRoom(ctx context.Context) {
	timeout := time.NewTimer(maxRoomWait)
	defer timeout.Stop()
	for c.Crowded() {
		select {
		case <-c.admission.room:
		case <-timeout.C:
			return
		case <-ctx.Done():
			return
		}
	}
	wake.Signal(c.admission.room)
}

// admit reports whether op may become pending, and fills response if not.
func (c *Cluster) admit(op *operation, response *wire.Response) bool {
	// Clients wait at the limit, and may pass it together. Links never wait.
	heavy := len(op.Value) > 0 && c.admission.bytes.Load() > 2*c.config.Memory.InFlight
	switch {
	case c.admission.count.Load() >= int64(c.config.MaxInFlight):
		*response = wire.Failure(wire.Overloaded, "node %s has max_in_flight (%d) operations waiting", c.config.Self.Name, c.config.MaxInFlight)
	case heavy && op.caller.forwarded:
		*response = wire.Response{Status: wire.Retry, Message: "the holder has too many bytes in flight"}
		return false
	case heavy:
		*response = wire.Failure(wire.Overloaded, "node %s has all the bytes in flight that max_memory allows", c.config.Self.Name)
	default:
		return true
	}
	c.statistics.overloaded.Add(1)
	return false
}

// postpone makes op pending. It must be finished exactly once.
func (c *Cluster) postpone(op *operation) pending {
	size := int64(len(op.Key) + len(op.Value) + len(op.Metadata))
	c.admission.count.Add(1)
	c.admission.bytes.Add(size)
	waiting := pending{Caller: op.caller, since: op.now, size: size, flags: op.Flags, timed: !op.caller.forwarded && !op.Follows()}
	if op.Op.Loads() {
		waiting.loads = op.Op
	}
	return waiting
}

func (c *Cluster) freeBytes(size int64) {
	if left := c.admission.bytes.Add(-size); left <= c.config.Memory.InFlight && left+size > c.config.Memory.InFlight {
		wake.Signal(c.admission.room)
	}
}

// finish answers a pending operation. Batch may be nil.
func (c *Cluster) finish(done *pending, response *wire.Response, batch *pipe.Batch) {
	if done.timed {
		c.statistics.latency.observe(c.clock.Now().Sub(done.since), 1)
	}
	c.admission.count.Add(-1)
	c.freeBytes(done.size)
	if done.Call != nil {
		done.Call.Answer(response)
		return
	}
	done.Conn.Begin().Response(response, done.ID)
	batch.End(done.Conn)
}

// awaitIdle waits until no operation is pending, or ctx ends.
func (c *Cluster) awaitIdle(ctx context.Context) {
	for c.admission.count.Load() > 0 {
		if !wake.After(ctx, idlePoll) {
			return
		}
	}
}
