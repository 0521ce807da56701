package pipe

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// stream carries the frames of a pipe, in one of its forms. One goroutine at a
// time sends, and one receives.
type stream interface {
	// send sends f, and gives its memory back. It may be told not to wait only
	// if takesAtOnce has said so.
	send(f *frame, wait bool) error
	// sendBytes is send for a small frame that is not pooled.
	sendBytes(frame []byte, wait bool) error
	// takesAtOnce reports whether a frame of that size needs no wait for the other end.
	takesAtOnce(size int) bool
	// flushed reports whether all that was sent is on its way. If not, flush waits until it is.
	flushed() bool
	flush() error

	// receive returns a part of a frame, which it may have put at the start of
	// spare, or a whole frame with a Total of 0. Either is good until the next call.
	receive(spare []byte) (wire.Part, error)
	// hasFrame reports whether receive has a whole frame at hand.
	hasFrame() bool
}

// Conn is one end of a pipe.
type Conn struct {
	endpoint *Endpoint
	form     Form
	stream   stream
	ctx      context.Context
	cancel   context.CancelCauseFunc
	writer   sync.WaitGroup

	offset      wire.Offset
	heard       atomic.Int64 // wire.Time of the latest frame
	theirClock  atomic.Int64 // wire.Time, theirs
	echo        atomic.Int64 // wire.Time, ours
	echoStopped atomic.Bool

	outbox
	inbox
}

func (e *Endpoint) newConn(ctx context.Context, form Form) *Conn {
	c := &Conn{endpoint: e, form: form}
	e.open[form].Add(1)
	c.ctx, c.cancel = context.WithCancelCause(ctx)
	c.wake, c.open.Grow = make(chan struct{}, 1), c.grow
	c.heard.Store(int64(e.clock.Now()))
	c.writer.Go(c.write)
	return c
}

// Close ends the pipe, without waiting and without sending what is queued.
func (c *Conn) Close(cause error) { c.cancel(cause) }

// Context ends when the pipe does.
func (c *Conn) Context() context.Context { return c.ctx }

// finish runs on the reading goroutine once it is done.
func (c *Conn) finish() {
	c.cancel(nil)
	c.discardQueued()
	c.dropAssembly()
	c.writer.Wait()
	c.endpoint.open[c.form].Add(-1)
}

// Form returns how the pipe's frames travel.
func (c *Conn) Form() Form { return c.form }

// Offset is a lower bound on how far the other end's clock is ahead. It is
// known once a heartbeat has arrived.
func (c *Conn) Offset() time.Duration { return c.offset.Get() }

// Heard returns when the latest frame arrived.
func (c *Conn) Heard() wire.Time { return wire.Time(c.heard.Load()) }

// Echo returns the latest moment, on our clock, at or after which the other
// end is known to have heard from us.
func (c *Conn) Echo() wire.Time { return wire.Time(c.echo.Load()) }

// StopEcho has our heartbeats echo none of the other end's that arrive after Heard.
func (c *Conn) StopEcho() { c.echoStopped.Store(true) }

// Heartbeat sends a heartbeat; with ping, one that asks for an answer. In a busy
// process, the writer might get its turn too late for that.
func (c *Conn) Heartbeat(ping bool) {
	c.beatDue.Store(c.Backlog() >= fullFrame)
	c.Begin().Heartbeat(c.heartbeat(ping))
	c.Hold()
	c.Push()
}

// overtake sends a heartbeat ahead of the backlog, if one is waiting in it.
// Otherwise a large value would end the leases that its own write needs.
func (c *Conn) overtake(wait bool) error {
	if !c.beatDue.Swap(false) {
		return nil
	}
	var beat wire.Buffer
	beat.Heartbeat(c.heartbeat(false))
	return c.stream.sendBytes(beat.Bytes, wait)
}

func (c *Conn) heartbeat(ping bool) wire.Heartbeat {
	return wire.Heartbeat{Clock: c.endpoint.clock.Now(), Echo: wire.Time(c.theirClock.Load()), Ping: ping}
}

// Send queues a message that is already encoded.
func (c *Conn) Send(kind wire.Kind, message []byte) {
	c.Begin().Encoded(kind, message)
	c.End()
}

// Greet queues a heartbeat and message as a frame of their own. It comes
// before anything else is queued.
func (c *Conn) Greet(kind wire.Kind, message []byte) {
	buffer := c.Begin()
	buffer.Heartbeat(c.heartbeat(false))
	buffer.Encoded(kind, message)
	c.account()
	if c.counted > 0 {
		c.seal()
	}
	c.wakeWriter()
	c.mu.Unlock()
}

func (c *Conn) onHeartbeat(data []byte, now wire.Time) error {
	var heartbeat wire.Heartbeat
	if err := heartbeat.Decode(data); err != nil {
		return err
	}
	c.offset.Observe(heartbeat.Clock, now)
	c.Delayed(heartbeat.Clock.Add(-c.Offset()))
	if !c.echoStopped.Load() {
		// It may have been overtaken.
		c.theirClock.Store(max(c.theirClock.Load(), int64(heartbeat.Clock)))
	}
	c.echo.Store(max(c.echo.Load(), int64(min(heartbeat.Echo, now))))
	// An end that has stopped reading needs no more answers.
	if heartbeat.Ping && c.Backlog() < window {
		c.Heartbeat(false)
	}
	return nil
}
