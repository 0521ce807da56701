// Package forward passes requests to another node, and their answers back.
package forward

import (
	"sync"

	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/request"
)

// Route is the requests that wait for an answer on one link.
type Route struct {
	link      *mesh.Link
	node      string
	admission *request.Admission
	memory    memory.Plan

	mu     sync.Mutex
	lastID uint64
	// waiting is nil once the route has closed.
	waiting map[uint64]request.Pending
}

// NewRoute returns a Route from the node of that name.
func NewRoute(link *mesh.Link, node string, admission *request.Admission, plan memory.Plan) *Route {
	return &Route{link: link, node: node, admission: admission, memory: plan, waiting: map[uint64]request.Pending{}}
}

// Forward sends message, whose answer goes to pending. If the route has closed,
// pending is told to try again. Batch may be nil.
func (r *Route) Forward(message *wire.Request, pending request.Pending, batch *pipe.Batch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.waiting == nil {
		r.admission.Finish(&pending, &wire.Response{Status: wire.Retry, Message: "the link to the holder has ended"}, batch)
		return
	}
	r.lastID++
	r.waiting[r.lastID] = pending
	r.link.Begin().Request(message, r.lastID, r.link.Offset())
	batch.End(r.link.Conn)
}

// Tell sends a request that needs no answer. No forwarded one has its id.
func (r *Route) Tell(message *wire.Request) {
	r.link.Begin().Request(message, 0, r.link.Offset())
	r.link.End()
}

func (r *Route) take(id uint64) (pending request.Pending, found bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	pending, found = r.waiting[id]
	delete(r.waiting, id)
	return pending, found
}

// Answer passes a response from the peer to whoever waits for it.
func (r *Route) Answer(response *wire.Response, batch *pipe.Batch) {
	pending, found := r.take(response.ID)
	if !found {
		return
	}
	// A write has happened, and this may be the last copy of the value it replaced.
	repeatable := len(response.Value) > 0 && pending.Flags()&wire.WantOld == 0
	// This answer must be copied, and a link cannot wait for a client to read.
	// The client has its earlier answers to read first, and then asks again.
	if repeatable && pending.Conn() != nil && pending.Conn().Backlog() > r.memory.InFlight {
		*response = wire.Response{Status: wire.Lost, Message: "answers come faster than they are read"}
	}
	if !r.memory.Governor.Copying(int64(len(response.Value))) && repeatable && len(response.Value) > 0 {
		r.admission.RefuseBytes(response)
	}
	r.admission.Finish(&pending, response, batch)
}

// AnswerTooLarge is Answer for a response whose value of that size was discarded on its way in.
func (r *Route) AnswerTooLarge(id uint64, size int, batch *pipe.Batch) {
	pending, found := r.take(id)
	if !found {
		return
	}
	failure := wire.Failure(wire.TooLarge, "the value has %d bytes, more than max_memory lets node %s pass on; ask node %s",
		size, r.node, r.link.Member.Name)
	switch {
	case pending.Conn() != nil:
		// An SDK client or another node tries again, and goes to the holder itself.
		failure.Status = wire.Lost
	case pending.Flags()&wire.WantOld != 0:
		// TooLarge would say that the write had no effect.
		failure = wire.Failure(wire.OutcomeUnknown, "the write took effect, but the old value has %d bytes, more than max_memory lets node %s pass on",
			size, r.node)
	}
	r.admission.Finish(&pending, &failure, batch)
}

// Cancel passes on the hang-ups of reads that may wait for a load. The peer's answers end them.
func (r *Route) Cancel(gone request.Cancelled) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for id, pending := range r.waiting {
		if pending.Op().Loads() && gone.Has(&pending) {
			r.Tell(&wire.Request{Op: wire.OpCancel, Version: id})
		}
	}
}

// Close has all who wait try again.
func (r *Route) Close() {
	r.mu.Lock()
	waiting := r.waiting
	r.waiting = nil
	r.mu.Unlock()
	lost := wire.Failure(wire.Lost, "the link to node %s has ended", r.link.Member.Name)
	for _, pending := range waiting {
		r.admission.Finish(&pending, &lost, nil)
	}
}
