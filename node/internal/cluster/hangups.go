package cluster

import (
	"slices"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
)

// hangupDelay gathers hang-ups, so that one look at all waiters serves many.
// An index of the waiters would instead cost every forwarded hit.
const hangupDelay = 20 * time.Millisecond

// requestID tells a pending request from all others.
type requestID struct {
	conn *pipe.Conn
	id   uint64
	call *dispatch.Call
}

func (caller *Caller) requestID() requestID { return requestID{caller.Conn, caller.ID, caller.Call} }

// cancelled is a set of requests whose callers no longer wait.
type cancelled map[requestID]struct{}

// has also finds a request whose connection has closed.
func (set cancelled) has(waiting *pending) bool {
	_, found := set[waiting.requestID()]
	return found || waiting.Conn != nil && waiting.Conn.Context().Err() != nil
}

// hangups gathers the requests that have been cancelled since it last reported.
type hangups struct {
	mu sync.Mutex
	// requests is nil unless a report is due.
	requests cancelled
}

// add notes a request, unless there are limit already, and has report called soon.
func (h *hangups) add(request requestID, limit int, report func(cancelled)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.requests == nil {
		h.requests = cancelled{}
		time.AfterFunc(hangupDelay, func() { report(h.take()) })
	}
	if len(h.requests) < limit {
		h.requests[request] = struct{}{}
	}
}

func (h *hangups) take() cancelled {
	h.mu.Lock()
	defer h.mu.Unlock()
	requests := h.requests
	h.requests = nil
	return requests
}

// Cancel says that caller no longer waits for its read. If that waits for a
// load, here or on another node, it is soon answered Retry.
func (c *Cluster) Cancel(caller Caller) {
	if c.admission.count.Load() > 0 {
		c.admission.hangups.add(caller.requestID(), 2*c.config.MaxInFlight, c.dropWaiters)
	}
}

// Disconnected is Cancel for all the reads of a connection that has closed.
func (c *Cluster) Disconnected() { c.Cancel(Caller{}) }

// dropWaiters releases the reads in gone, and drops the queued loads that are
// left with no waiter. A load that has started goes on, for the next reader.
func (c *Cluster) dropWaiters(gone cancelled) {
	c.config.Pause()
	now := c.clock.Now()
	c.eachPartition(func(p *partition) {
		for _, f := range p.flights {
			f.waiters = slices.DeleteFunc(f.waiters, func(waiting pending) bool {
				if !gone.has(&waiting) {
					return false
				}
				c.finish(&waiting, &wire.Response{Status: wire.Retry, Message: "the read was cancelled"}, nil)
				return true
			})
			refreshes := f.previous != "" && f.previous.Fresh(now)
			if len(f.waiters) == 0 && f.fetch != nil && !refreshes && f.fetch.ticket.Withdraw() {
				c.void(p, f, false)
			}
		}
	})
	for _, to := range c.peers.all() {
		to.cancelForwards(gone)
	}
}

// cancelForwards passes the hang-ups in gone on to the holder, whose answers end the forwards.
func (from *peer) cancelForwards(gone cancelled) {
	from.mu.Lock()
	defer from.mu.Unlock()
	for id, waiting := range from.forwards {
		if waiting.loads != 0 && gone.has(&waiting) {
			from.tell(&wire.Request{Op: wire.OpCancel, Version: id})
		}
	}
}
