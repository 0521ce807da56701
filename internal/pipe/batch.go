package pipe

import "slices"

// Batch holds back what the handling of one frame queues on any pipe, so that
// each then gets one frame too. It belongs to one goroutine. A nil Batch holds
// nothing back.
type Batch struct {
	conns []*Conn
	sent  chan struct{}
}

// Sent returns a channel that the next Send closes, or nil for a nil Batch. If
// the pipe ends in the middle of a frame, there may be no next Send.
func (b *Batch) Sent() <-chan struct{} {
	if b == nil {
		return nil
	}
	if b.sent == nil {
		b.sent = make(chan struct{})
	}
	return b.sent
}

// End is Conn.End, but for leaving the sending to Send.
func (b *Batch) End(c *Conn) {
	if b == nil {
		c.End()
		return
	}
	if c.Hold(); !slices.Contains(b.conns, c) {
		b.conns = append(b.conns, c)
	}
}

// Send sends what is held back. It never waits.
func (b *Batch) Send() {
	for i, c := range b.conns {
		c.Push()
		b.conns[i] = nil
	}
	b.conns = b.conns[:0]
	if b.sent != nil {
		close(b.sent)
		b.sent = nil
	}
}
