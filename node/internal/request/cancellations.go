package request

import (
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/pipe"
)

// hangupDelay gathers hang-ups, so that one look at all waiters serves many.
// An index of the waiters would instead cost every forwarded hit.
const hangupDelay = 20 * time.Millisecond

// identity tells a pending request from all others.
type identity struct {
	conn *pipe.Conn
	id   uint64
	call *dispatch.Call
}

func (caller *Caller) identity() identity { return identity{caller.Conn, caller.ID, caller.Call} }

// Cancelled is a set of requests whose callers no longer wait.
type Cancelled map[identity]struct{}

// Has also finds a request whose connection has closed.
func (set Cancelled) Has(waiting *Pending) bool {
	_, found := set[waiting.caller.identity()]
	return found || waiting.Conn() != nil && waiting.Conn().Context().Err() != nil
}

// Cancellations gathers the requests that have been cancelled since it last reported.
type Cancellations struct {
	mu sync.Mutex
	// requests is nil unless a report is due.
	requests Cancelled
}

// Add notes a caller's request, unless there are limit already, and has report called soon.
func (h *Cancellations) Add(caller Caller, limit int, report func(Cancelled)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.requests == nil {
		h.requests = Cancelled{}
		time.AfterFunc(hangupDelay, func() { report(h.take()) })
	}
	if len(h.requests) < limit {
		h.requests[caller.identity()] = struct{}{}
	}
}

func (h *Cancellations) take() Cancelled {
	h.mu.Lock()
	defer h.mu.Unlock()
	requests := h.requests
	h.requests = nil
	return requests
}
