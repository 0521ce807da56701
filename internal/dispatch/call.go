// Package dispatch carries operations from the cache API to whatever answers
// them, a pipe or the node in this process, and tries again until they end.
package dispatch

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/hearthcache/hearth/internal/wire"
)

// Backend is what the cache API needs of an SDK client or an embedded node.
type Backend interface {
	// Do runs a call to its end. It fails only if ctx does; every other
	// outcome is in the call's Response.
	Do(ctx context.Context, call *Call) error
	// DoAll runs calls together. If it fails, those with Ended set have an answer.
	DoAll(ctx context.Context, calls []*Call) error
	// Watch feeds queue with a cache's events until stop is called.
	Watch(ctx context.Context, cache, prefix string, queue *EventQueue) (stop func(), refusal wire.Response, err error)
	// Partitions returns how many partitions the cluster has.
	Partitions() int
}

// Call is a Request on its way. Its Response owns its bytes.
type Call struct {
	Request  wire.Request
	Response wire.Response
	// Hash is the hash of the key.
	Hash uint64
	// Ended says that Response is final.
	Ended bool
	// Borrows says that the caller never changes the bytes of Response, and so
	// needs no copy of those that are stored.
	Borrows bool
	// Room, if set, is asked for the memory of the answer's value. If it has none,
	// the answer becomes Refused, with the value's length in Number.
	Room Room
	// Place is the Route's own note of where the attempt under way is kept.
	Place uint32

	// inFlight keeps a call that its caller gave up on out of the pool: its
	// answer may still arrive.
	inFlight bool
	state    atomic.Uint32
	// wake is signalled only for a caller that has parked, which in a batch few do.
	wake chan struct{}
	// ctx is the caller's, and load the load that it belongs to, once MarkNested has looked.
	ctx  context.Context
	load *Load
}

// The states of an attempt.
const (
	unanswered = iota
	parked
	answered
)

// Room bounds the memory of a caller's answers.
type Room interface {
	// Take is called on any goroutine, and may not wait.
	Take(size int) bool
}

// Answer ends the attempt under way with a copy of response.
func (c *Call) Answer(response *wire.Response) {
	c.Fill(response, false)
	c.Deliver()
}

// Fill is the first half of Answer. With given, the caller may keep the bytes of response.
func (c *Call) Fill(response *wire.Response, given bool) {
	if size := len(response.Value); c.Room != nil && !c.Room.Take(size) {
		c.Response = wire.Response{Status: wire.Refused, Number: int64(size)}
	} else if c.Response = *response; !given && (!c.Borrows || !response.Shared) {
		c.Response.Own()
	}
}

// Deliver is the second half of Answer.
func (c *Call) Deliver() {
	if c.state.Swap(answered) == parked {
		c.wake <- struct{}{}
	}
}

// Await reports whether the attempt under way is answered before ctx ends. It may be called again.
func (c *Call) Await(ctx context.Context) bool {
	switch {
	case c.Answered() || !c.state.CompareAndSwap(unanswered, parked):
	case ctx.Done() == nil:
		<-c.wake
	default:
		select {
		case <-c.wake:
		case <-ctx.Done():
			if c.state.CompareAndSwap(parked, unanswered) {
				return false
			}
			<-c.wake
		}
	}
	c.inFlight = false
	return true
}

// waiting reports whether the attempt under way has yet to be answered.
func (c *Call) waiting() bool { return c.state.Load() != answered }

// Answered is for a Route that waits in Send, which it may for a call that is not Nested.
func (c *Call) Answered() bool { return !c.waiting() }

// Nested reports, after MarkNested, whether the call is made from inside a load.
func (c *Call) Nested() bool { return c.load != nil }

// NewCall returns a call for one attempt, outside any Pool.
func NewCall(request wire.Request) *Call {
	return &Call{Request: request, wake: make(chan struct{}, 1)}
}

// Pool recycles calls, so that an operation allocates only its result.
type Pool struct{ free sync.Pool }

// Get returns an empty call.
func (p *Pool) Get() *Call {
	if call, ok := p.free.Get().(*Call); ok {
		return call
	}
	return NewCall(wire.Request{})
}

// Put takes back a call that its caller is done with.
func (p *Pool) Put(call *Call) {
	if !call.inFlight {
		*call = Call{wake: call.wake}
		p.free.Put(call)
	}
}
