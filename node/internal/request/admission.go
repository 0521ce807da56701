package request

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
)

// maxRoomWait is how long a client is held back before it is refused.
const maxRoomWait = 2 * time.Second

// Admission bounds a node's pending requests, and counts all requests.
type Admission struct {
	Statistics
	node         string
	maxCount     int
	maxBytes     int64
	count, bytes atomic.Int64
	room         chan struct{}
}

// NewAdmission returns the Admission of the node of that name.
func NewAdmission(node string, maxCount int, maxBytes int64, clock wire.Clock) *Admission {
	return &Admission{Statistics: Statistics{clock: clock}, node: node, maxCount: maxCount, maxBytes: maxBytes, room: make(chan struct{}, 1)}
}

// Idle reports whether no request is pending.
func (a *Admission) Idle() bool { return a.count.Load() == 0 }

// Crowded reports whether the pending requests hold all the memory that they may.
func (a *Admission) Crowded() bool { return a.bytes.Load() > a.maxBytes }

// WaitRoom waits, for a while, until the node is not Crowded. Holding a client
// back is kinder than refusing it when large values come in a burst.
func (a *Admission) WaitRoom(ctx context.Context) {
	timeout := time.NewTimer(maxRoomWait)
	defer timeout.Stop()
	for a.Crowded() {
		select {
		case <-a.room:
		case <-timeout.C:
			return
		case <-ctx.Done():
			return
		}
	}
	wake.Signal(a.room)
}

// Admit reports whether r may become pending, and fills response if not.
func (a *Admission) Admit(r *Request, response *wire.Response) bool {
	// Clients wait at the limit, and may pass it together. Links never wait.
	heavy := len(r.Value) > 0 && a.bytes.Load() > 2*a.maxBytes
	switch {
	case a.count.Load() >= int64(a.maxCount):
		a.refuse(response, "node %s has max_in_flight (%d) operations waiting")
	case heavy && r.caller.Forwarded:
		Retry(response, "the holder has too many bytes in flight")
	case heavy:
		a.RefuseBytes(response)
	default:
		return true
	}
	return false
}

// AdmitLoader reports whether one more caller may load beside so many, and fills response if not.
func (a *Admission) AdmitLoader(loading int64, response *wire.Response) bool {
	if loading >= int64(a.maxCount) {
		a.refuse(response, "node %s has max_in_flight (%d) callers loading")
	}
	return loading < int64(a.maxCount)
}

func (a *Admission) refuse(response *wire.Response, format string) {
	a.CountOverloaded(1)
	*response = wire.Failure(wire.Overloaded, format, a.node, a.maxCount)
}

// RefuseBytes makes response say that the node has no memory for a value in flight.
func (a *Admission) RefuseBytes(response *wire.Response) {
	a.CountOverloaded(1)
	*response = wire.Failure(wire.Overloaded, "node %s has all the bytes in flight that max_memory allows", a.node)
}

// Postpone makes r pending. It must be finished exactly once.
func (a *Admission) Postpone(r *Request) Pending {
	size := int64(len(r.Key) + len(r.Value) + len(r.Metadata))
	a.count.Add(1)
	a.bytes.Add(size)
	return Pending{caller: r.caller, since: r.now, size: size, flags: r.Flags, op: r.Op, timed: !r.caller.Forwarded && !r.Follows()}
}

// Charge adds to the memory that is kept for pending requests, or takes from it.
func (a *Admission) Charge(bytes int64) {
	if now := a.bytes.Add(bytes); now <= a.maxBytes && now-bytes > a.maxBytes {
		wake.Signal(a.room)
	}
}

// Finish answers a pending request. Batch may be nil.
func (a *Admission) Finish(done *Pending, response *wire.Response, batch *pipe.Batch) {
	if done.timed {
		a.TimeRequests(done.since, 1)
	}
	a.count.Add(-1)
	a.Charge(-done.size)
	if done.caller.Call != nil {
		done.caller.Call.Answer(response)
		return
	}
	done.caller.Conn.Begin().Response(response, done.caller.ID)
	batch.End(done.caller.Conn)
}
