package pipe

import (
	"context"
	"time"
)

// Receive is one step of Run, for a reader that has more to do between frames.
func (c *Conn) Receive(handler Handler) error {
	if err := c.receive(handler, true); err != nil {
		return causeOf(c.ctx, err)
	}
	return nil
}

// ReceiveUntil takes the place of the reader of a direct pipe, which must not
// read meanwhile, until done reports true. It returns false if it stops before
// that: when ctx ends, or at anything but a whole frame. The reader must then go on.
func (c *Conn) ReceiveUntil(ctx context.Context, handler Handler, done func() bool) bool {
	stream := c.stream.(*directStream)
	if ctx.Done() != nil {
		interrupted := make(chan struct{})
		stop := context.AfterFunc(ctx, func() {
			_ = stream.socket.SetReadDeadline(longAgo)
			close(interrupted)
		})
		defer func() {
			if !stop() {
				<-interrupted
				_ = stream.socket.SetReadDeadline(time.Time{})
			}
		}()
	}
	for !done() {
		if !stream.reader.awaitFrame() {
			return false
		}
		if err := c.Receive(handler); err != nil {
			c.Close(err)
			return false
		}
	}
	return true
}
