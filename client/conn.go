package client

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
)

// maxBacklog is how much may wait to be sent before callers wait too.
const maxBacklog = 1 << 20

// conn is the pipe to one node.
type conn struct {
	*pipe.Conn
	router *router
	addr   string
	boot   uint64

	// The router's lock guards these. A stopping node has said goodbye.
	table    *table
	stopping bool
	// pingedAt is when the ping that is still unanswered was sent, or zero.
	pingedAt wire.Time
	// excusedUntil is how long that answer may still lie unread after a stall.
	excusedUntil wire.Time
	// lastPing is when the latest ping was sent, or else the node greeted.
	lastPing wire.Time

	// alive is the wire.Time of the latest frame other than a table, which a
	// node sends whether or not it can hear us.
	alive atomic.Int64
	// batched says that the latest frame answered more than one call.
	batched atomic.Bool

	mu sync.Mutex
	// calls is indexed by request id less one, and free lists its empty places.
	calls   []*dispatch.Call
	free    []uint32
	watches map[uint64]*attachment
	closed  bool
	reading reading

	// These belong to whoever reads.
	response wire.Response
	answered int
	gotTable bool
	echo     wire.Time
	// answeredOne says that the latest frame answered just one call.
	answeredOne bool
}

// hasRoom waits until the backlog allows for call, or else answers it.
func (c *conn) hasRoom(ctx context.Context, call *dispatch.Call) bool {
	if c.Backlog() > maxBacklog && c.WaitRoom(ctx, maxBacklog) != nil {
		call.Answer(&wire.Response{Status: wire.Retry, Message: "the connection to " + c.addr + " is full"})
		return false
	}
	return true
}

// enqueue adds call to the open frame, and returns how many calls are then
// waiting. If that is 0, it has answered the call instead. A caller that is
// willing to read its answer may be told to.
func (c *conn) enqueue(call *dispatch.Call, willing bool) (waiting int, reads bool) {
	c.mu.Lock()
	if c.closed {
		c.mu.Unlock()
		call.Answer(&wire.Response{Status: wire.Retry, Message: "the connection to " + c.addr + " has ended"})
		return 0, false
	}
	if len(c.free) == 0 {
		c.free, c.calls = append(c.free, uint32(len(c.calls))), append(c.calls, nil)
	}
	place := c.free[len(c.free)-1]
	c.free, c.calls[place] = c.free[:len(c.free)-1], call
	call.Place, waiting = place, len(c.calls)-len(c.free)
	reads = c.reading.claim(willing)
	c.mu.Unlock()
	c.Begin().Request(&call.Request, uint64(place)+1, c.Offset())
	c.Hold()
	return waiting, reads
}

// send has a lone caller write its own frame, which saves a hand-off. With
// others about, that would only split a batch.
func (c *conn) send(ctx context.Context, call *dispatch.Call) {
	if !c.hasRoom(ctx, call) {
		return
	}
	// A read from inside a load has more to do while it waits.
	switch waiting, reads := c.enqueue(call, !call.Nested()); {
	case reads:
		c.Push()
		c.readAnswer(ctx, call)
	case waiting == 1 && !c.batched.Load():
		c.Push()
	case waiting > 0:
		c.Kick()
	}
}

// post is send for a call whose caller does not wait here, with no regard for the backlog.
func (c *conn) post(call *dispatch.Call) {
	c.enqueue(call, false)
	c.Kick()
}

// cancel tells the node that nobody waits for call, if that was sent here and
// is unanswered. Should another read have its id by then, that one is sent again.
func (c *conn) cancel(call *dispatch.Call) {
	c.mu.Lock()
	open := int(call.Place) < len(c.calls) && c.calls[call.Place] == call
	c.mu.Unlock()
	if open {
		c.post(dispatch.NewCall(wire.Request{Op: wire.OpCancel, Version: uint64(call.Place) + 1}))
	}
}

// inUse reports whether a call or a watch depends on the connection.
func (c *conn) inUse() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.awaited()
}

// awaited is inUse under the lock.
func (c *conn) awaited() bool { return len(c.calls) > len(c.free) || len(c.watches) > 0 }

// Handle implements pipe.Handler.
func (c *conn) Handle(kind wire.Kind, data []byte, _ wire.Time) error {
	switch kind {
	case wire.KindResponse:
		return c.onResponse(data)
	case wire.KindEvent:
		return c.onEvent(data)
	case wire.KindInvalidation:
		return c.onInvalidation(data)
	case wire.KindTable:
		return c.onTable(data)
	case wire.KindGoodbye:
		c.router.change(func() { c.stopping = true })
	default:
	}
	return nil
}

// EndFrame implements pipe.Handler.
func (c *conn) EndFrame() {
	if batched := c.answered > 1; c.answered > 0 && batched != c.batched.Load() {
		c.batched.Store(batched)
	}
	if echo := c.Echo(); !c.gotTable || c.answered > 0 || echo != c.echo {
		c.echo = echo
		c.alive.Store(int64(c.Heard()))
	}
	c.answeredOne = c.answered == 1
	c.response, c.answered, c.gotTable = wire.Response{}, 0, false
}

func (c *conn) onResponse(data []byte) error {
	response := &c.response
	if err := response.Decode(data); err != nil {
		return err
	}
	var call *dispatch.Call
	c.mu.Lock()
	if place := response.ID - 1; place < uint64(len(c.calls)) && c.calls[place] != nil {
		call, c.calls[place], c.free = c.calls[place], nil, append(c.free, uint32(place))
	}
	c.mu.Unlock()
	if call == nil {
		return fmt.Errorf("%w: an answer to no request", wire.ErrMalformed)
	}
	response.RetryIfOthersServe(func() bool {
		return slices.ContainsFunc(c.router.routes.Load().serving, func(other *conn) bool { return other != c })
	})
	c.answered++
	call.Answer(response)
	return nil
}

func (c *conn) onInvalidation(data []byte) error {
	var invalidation wire.Invalidation
	if err := invalidation.Decode(data); err != nil {
		return err
	}
	if g := c.router.generations.Load(); g != nil && int64(invalidation.Partition) < c.router.partitions.Load() {
		g.advance(invalidation.Partition, invalidation.Buckets)
	}
	return nil
}

func (c *conn) onTable(data []byte) error {
	r := c.router
	t, err := r.readTable(data)
	if c.gotTable = true; err == nil {
		r.change(func() { c.table, r.newsCame = t, r.clock.Now() })
	}
	return err
}

// fail answers the calls that the node never will.
func (c *conn) fail(cause error) {
	c.mu.Lock()
	calls := c.calls
	c.calls, c.free, c.closed = nil, nil, true
	c.mu.Unlock()
	lost := wire.Failure(wire.Lost, "the connection to %s has ended: %s", c.addr, describe(cause))
	for _, call := range calls {
		if call != nil {
			call.Answer(&lost)
		}
	}
}
