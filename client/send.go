package client

import (
	"context"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

// maxBacklog is how much may wait to be sent before callers wait too.
const maxBacklog = 1 << 20

// hasRoom waits until the backlog allows for more, or else answers calls.
func (c *conn) hasRoom(ctx context.Context, calls ...*dispatch.Call) bool {
	if c.Backlog() > maxBacklog && c.WaitRoom(ctx, maxBacklog) != nil {
		c.refuse(calls, "is full")
		return false
	}
	return true
}

func (c *conn) refuse(calls []*dispatch.Call, why string) {
	for _, call := range calls {
		call.Answer(&wire.Response{Status: wire.Retry, Message: "the connection to " + c.addr + " " + why})
	}
}

// number gives each call its place, and returns how many calls are then
// waiting. If that is 0, it has answered them instead. A caller that is
// willing to read its answer may be told to.
func (c *conn) number(willing bool, calls ...*dispatch.Call) (waiting int, reads bool) {
	c.mu.Lock()
	if c.closed {
		c.mu.Unlock()
		c.refuse(calls, "has ended")
		return 0, false
	}
	for _, call := range calls {
		if len(c.free) == 0 {
			c.free, c.calls = append(c.free, uint32(len(c.calls))), append(c.calls, nil)
		}
		call.Place = c.free[len(c.free)-1]
		c.free, c.calls[call.Place] = c.free[:len(c.free)-1], call
	}
	waiting, reads = len(c.calls)-len(c.free), c.reading.claim(willing)
	c.mu.Unlock()
	return waiting, reads
}

func (c *conn) encode(frame *wire.Buffer, call *dispatch.Call) {
	frame.Request(&call.Request, uint64(call.Place)+1, c.Offset())
}

// send has a lone caller write its own frame, which saves a hand-off. With
// others about, that would only split a batch.
func (c *conn) send(ctx context.Context, call *dispatch.Call) {
	if !c.hasRoom(ctx, call) {
		return
	}
	// A read from inside a load has more to do while it waits.
	waiting, reads := c.number(!call.Nested(), call)
	if waiting == 0 {
		return
	}
	if c.encode(c.Begin(), call); !reads && (waiting > 1 || c.batched.Load()) {
		c.End()
		return
	}
	c.Hold()
	if c.Push(); reads {
		c.readAnswer(ctx, call)
	}
}

// post is send for calls whose caller does not wait here, with no regard for the backlog.
func (c *conn) post(calls ...*dispatch.Call) {
	if waiting, _ := c.number(false, calls...); waiting == 0 {
		return
	}
	frame := c.Begin()
	for i, call := range calls {
		if i > 0 {
			c.Next()
		}
		c.encode(frame, call)
	}
	c.End()
}

// sendAll posts calls in runs, and waits for room before each.
func (c *conn) sendAll(ctx context.Context, calls []*dispatch.Call) {
	for len(calls) > 0 && c.hasRoom(ctx, calls...) {
		n := 0
		for size := 0; n < len(calls) && size < maxBacklog/4; n++ {
			size += len(calls[n].Request.Key) + len(calls[n].Request.Value) + len(calls[n].Request.Metadata)
		}
		c.post(calls[:n]...)
		calls = calls[n:]
	}
}
