package origin

import (
	"context"
	"sync"
)

// Ticket is one load's standing in its shield's queue. With it the holder can
// move the load up or withdraw it, and the loader can lend its turn.
type Ticket struct {
	// reentrant ends once another load of the same cache needs this one.
	reentrant     context.Context
	markReentrant context.CancelFunc
	// announced and arrived are set by Shield.Announce, before the load begins.
	announced bool
	arrived   <-chan struct{}

	// mu comes before the queue's lock.
	mu    sync.Mutex
	queue *queue
	depth uint32
	// first is the place with which it entered. current is the one that has or
	// awaits its turn, and nil while that is lent.
	first, current *place
	// lent counts the nested reads that the loader is waiting for.
	lent                      int
	started, withdrawn, ended bool
}

type ticketKey struct{}

// NewTicket returns a ticket, and a context that gives it to Shield.Load.
func NewTicket(ctx context.Context) (*Ticket, context.Context) {
	t := &Ticket{}
	t.reentrant, t.markReentrant = context.WithCancel(context.Background())
	return t, context.WithValue(ctx, ticketKey{}, t)
}

func ticketOf(ctx context.Context) *Ticket {
	t, found := ctx.Value(ticketKey{}).(*Ticket)
	if !found {
		t, _ = NewTicket(ctx)
	}
	return t
}

// Need notes a reader that is inside depth loads. If reentrant, one of them is
// a node's load of the same cache.
func (t *Ticket) Need(depth uint32, reentrant bool) {
	if reentrant {
		// A node of the first release forwards the flag, but not the depth.
		depth = max(depth, 1)
		t.markReentrant()
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.depth = max(t.depth, depth); t.first != nil && !t.ended {
		t.queue.deepen(t.first, t.depth)
	}
}

// Started reports whether the loader has been called.
func (t *Ticket) Started() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.started
}

// Withdraw makes sure that the loader is never called, or reports that it is too late.
func (t *Ticket) Withdraw() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.withdrawn = !t.started
	return t.withdrawn
}

// Lend lets another load have the turn, until Reclaim.
func (t *Ticket) Lend() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.lent++
	t.leave()
}

// Reclaim waits for a turn, unless the loader still waits for another read. If
// ctx ends first, the loader goes on, and the next free turn counts as its own.
func (t *Ticket) Reclaim(ctx context.Context) {
	t.mu.Lock()
	if t.lent--; t.lent > 0 || t.ended {
		t.mu.Unlock()
		return
	}
	p := t.queue.enter(resuming)
	t.current = p
	t.mu.Unlock()
	select {
	case <-p.over:
	case <-ctx.Done():
	}
}

// enter returns what is closed when the turn comes, or nil if q is full.
func (t *Ticket) enter(q *queue) <-chan struct{} {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.queue, t.first = q, q.enter(t.depth); t.first == nil {
		return nil
	}
	t.current = t.first
	return t.first.over
}

// start reports whether the loader may be called.
func (t *Ticket) start() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.started = !t.withdrawn
	return t.started
}

func (t *Ticket) leave() {
	if t.current != nil {
		t.queue.leave(t.current)
		t.current = nil
	}
}

func (t *Ticket) end() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.ended = true
	if t.leave(); t.first != nil {
		t.queue.end(t.first)
	}
}
