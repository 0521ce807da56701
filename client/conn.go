package client

import (
	"sync"
	"sync/atomic"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
)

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
	answers  answers
	answered int
	gotTable bool
	echo     wire.Time
	// answeredOne says that the latest frame answered just one call.
	answeredOne bool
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
	c.answered, c.gotTable = 0, false
	c.answers.deliver()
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
