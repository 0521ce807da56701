package pipe

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// maxFrame allows for a full frame and then a swap of one largest value for another.
	maxFrame = 2*wire.MaxValue + 1<<20
	// stallAfter is less than any user of a pipe waits before giving up on it.
	// A short failure timeout shortens both.
	stallAfter = time.Second
)

// Handler takes the messages of a pipe, on one goroutine.
type Handler interface {
	// Handle takes one message of a frame that arrived at now. Its data is
	// good until Handle returns. An error ends the pipe.
	Handle(kind wire.Kind, data []byte, now wire.Time) error
	// EndFrame follows the last message of a frame, or of several that arrived together.
	EndFrame()
}

// Previewer is a Handler that looks at each frame before its messages.
type Previewer interface{ BeginFrame(frame []byte) }

// What the reading goroutine is at.
const (
	awaitingFrame = iota
	awaitingPart
	handling
)

type inbox struct {
	state atomic.Uint32

	// The rest belongs to the reading goroutine.
	assembly        *[]byte // the parts so far
	total, received int
	endTurn         func()
	// trimmer is set, and holds the parts, if the frame may have too large a value.
	trimmer *trimmer
	// resumed is when the latest silence ended, and delayedBefore the latest
	// that is known to have kept messages waiting.
	resumed, delayedBefore wire.Time
}

// Delayed reports, to a Handler, whether a message sent at that time on our
// clock was caught in a stall of the connection. Its sender may have given up
// on the pipe meanwhile, and have sent it elsewhere.
func (c *Conn) Delayed(sent wire.Time) bool {
	if c.resumed.Sub(sent) > c.endpoint.Timing.Shorten(stallAfter) {
		c.delayedBefore = c.resumed
	}
	return sent < c.delayedBefore
}

// Busy reports whether a frame is being received or handled, so that the
// other end's heartbeats are waiting behind it.
func (c *Conn) Busy() bool { return c.state.Load() != awaitingFrame }

// Handling reports whether this end is at work on a frame, and so is not
// listening. A silence meanwhile is no fault of the other end.
func (c *Conn) Handling() bool { return c.state.Load() == handling }

// Given returns, to a Handler, the size of the frame if it may keep that, and otherwise 0.
func (c *Conn) Given() int {
	if c.assembly == nil || c.received < c.total || !c.endpoint.GivesFrames {
		return 0
	}
	return c.total
}

// Run hands messages to handler until the pipe ends, and returns why it did.
func (c *Conn) Run(handler Handler) error {
	for {
		if err := c.Receive(handler); err != nil {
			return err
		}
	}
}

// Greeting waits for the other end's Greet, and returns a copy of its message.
func (c *Conn) Greeting(kind wire.Kind) ([]byte, error) {
	first := greeting{kind: kind}
	if err := c.receive(&first, false); err != nil {
		return nil, causeOf(c.ctx, err)
	}
	if first.message == nil {
		return nil, fmt.Errorf("%w: the stream does not open with a greeting", wire.ErrMalformed)
	}
	return first.message, nil
}

type greeting struct {
	kind    wire.Kind
	message []byte
}

func (g *greeting) Handle(kind wire.Kind, data []byte, _ wire.Time) error {
	if kind == g.kind {
		g.message = append([]byte{}, data...)
	}
	return nil
}

func (*greeting) EndFrame() {}

// receive handles a frame. With merge, it takes those that have arrived behind
// a small one for more of the same, so that their answers share a frame too.
func (c *Conn) receive(handler Handler, merge bool) error {
	next, err := c.next()
	if err != nil {
		return err
	}
	c.state.Store(handling)
	for {
		err = c.handle(next, handler)
		if err != nil || !merge || len(next.Data) >= ampleFrame || !c.stream.hasFrame() {
			break
		}
		if next, err = c.next(); err != nil {
			break
		}
	}
	handler.EndFrame()
	if c.assembly != nil {
		c.state.Store(awaitingPart)
	} else {
		c.state.Store(awaitingFrame)
	}
	return err
}

func (c *Conn) next() (wire.Part, error) {
	var spare []byte
	if c.assembly != nil && c.trimmer == nil {
		spare = (*c.assembly)[c.received:c.total]
	}
	next, err := c.stream.receive(spare)
	if err != nil {
		return next, err
	}
	// Nothing may be handled after Close: the peer may be taken for down.
	return next, c.ctx.Err()
}

func (c *Conn) handle(next wire.Part, handler Handler) error {
	if next.Total == 0 {
		return c.handleFrame(next.Data, handler, true)
	}
	// A part counts as a frame with no messages, which shows the sender alive.
	if err := c.handleFrame(nil, handler, true); err != nil {
		return err
	}
	return c.addPart(next, handler)
}

func (c *Conn) handleFrame(data []byte, handler Handler, outer bool) error {
	now := c.endpoint.clock.Now()
	if now.Sub(wire.Time(c.heard.Swap(int64(now)))) > c.endpoint.Timing.Shorten(stallAfter) {
		c.resumed = now
	}
	if previewer, wants := handler.(Previewer); wants {
		previewer.BeginFrame(data)
	}
	messages := wire.Walk(data)
	for messages.Next() {
		var err error
		switch kind := messages.Kind(); {
		case kind == wire.KindHeartbeat:
			err = c.onHeartbeat(messages.Bytes, now)
		case kind != wire.KindPart:
			err = handler.Handle(kind, messages.Bytes, now)
		case outer:
			err = c.onPart(messages.Bytes, handler)
		default:
			err = wire.ErrMalformed
		}
		if err != nil {
			return err
		}
	}
	return messages.Err()
}

func (c *Conn) onPart(data []byte, handler Handler) error {
	var part wire.Part
	if err := part.Decode(data); err != nil {
		return err
	}
	return c.addPart(part, handler)
}

func (c *Conn) addPart(part wire.Part, handler Handler) error {
	if _, greets := handler.(*greeting); greets {
		return fmt.Errorf("%w: a greeting comes in parts", wire.ErrMalformed)
	}
	if c.assembly == nil {
		if err := c.startAssembly(part.Total); err != nil {
			return err
		}
	}
	if c.received += len(part.Data); part.Total != c.total || c.received > c.total {
		return fmt.Errorf("%w: the parts of a frame do not add up", wire.ErrMalformed)
	}
	if c.trimmer == nil {
		*c.assembly = (*c.assembly)[:c.received]
		if into := (*c.assembly)[c.received-len(part.Data):]; len(into) > 0 && &into[0] != &part.Data[0] {
			copy(into, part.Data)
		}
	} else if err := c.trimmer.write(part.Data); err != nil {
		return err
	}
	if c.received < c.total {
		return nil
	}
	defer c.dropAssembly()
	return c.handleFrame(*c.assembly, handler, false)
}

func (c *Conn) startAssembly(total int) error {
	if total > maxFrame {
		return fmt.Errorf("%w: a frame of %d bytes; the limit is %d", wire.ErrMalformed, total, maxFrame)
	}
	e := c.endpoint
	endTurn, err := e.turns.take(c.ctx, total)
	if err != nil {
		return err
	}
	c.total, c.received, c.endTurn = total, 0, endTurn
	if limit := int(e.Governor.LargestValue()); limit > 0 && total > limit {
		c.trimmer = &trimmer{limit: limit, total: total, governor: e.Governor}
		c.assembly = &c.trimmer.frame
		return nil
	}
	// The governor leaves room for twice this: the frame, its copy, and those of the other frames.
	e.Governor.Allocating(max(int64(total), (int64(total)+e.turns.receiving())/2))
	if e.GivesFrames {
		c.assembly = new(make([]byte, 0, total))
		return nil
	}
	c.assembly = e.pool.Get(total)
	*c.assembly = (*c.assembly)[:0]
	return nil
}

func (c *Conn) dropAssembly() {
	if c.assembly == nil {
		return
	}
	c.endTurn()
	if c.trimmer == nil && !c.endpoint.GivesFrames {
		c.endpoint.pool.Put(c.assembly)
	}
	c.assembly, c.trimmer = nil, nil
}
