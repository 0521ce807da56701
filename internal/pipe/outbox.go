package pipe

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// fullFrame is the size past which a frame takes no more messages.
	fullFrame = 64 << 10
	// ampleFrame is the size at which a frame has paid for its system calls. Waiting for more would
	// draw all callers into one batch, and the two ends would then take turns instead of both working.
	ampleFrame = 4 << 10
	// maxYields bounds how often the writer lets senders add to a batch.
	maxYields = 4
	// A yield that takes a whole time slice shows that the process has goroutines
	// which never wait. The writer then yields no more for yieldPause times as long.
	slowYield  = 10 * time.Millisecond
	yieldPause = 8
)

// frame is a wire.Buffer and the pooled memory that it started in.
type frame struct {
	wire.Buffer
	pooled *[]byte
}

// appendPieces lists the stretches of f in order, copying none.
func (f *frame) appendPieces(pieces [][]byte) [][]byte {
	from := 0
	for _, splice := range f.Splices {
		pieces, from = append(pieces, f.Bytes[from:splice.At], splice.Data), splice.At
	}
	return append(pieces, f.Bytes[from:])
}

type outbox struct {
	wake    chan struct{}
	backlog atomic.Int64
	// beatDue says that a heartbeat is queued behind a full frame.
	beatDue atomic.Bool
	// gatherFrom is when the writer may yield again.
	gatherFrom wire.Time

	mu       sync.Mutex
	open     frame
	counted  int // how much of open is in backlog
	full     []frame
	lastSize int
	ended    uint64 // how many frames came before open
	// sending is set while one goroutine has the sole right to send.
	sending bool
	leaving frame         // the frame that it is sending
	room    chan struct{} // closed, if not nil, when a frame has gone
	// unflushed says that the stream has kept back some of a frame that was pushed.
	unflushed bool
}

// Begin locks the open frame for one message, up to End or Hold.
func (c *Conn) Begin() *wire.Buffer {
	c.mu.Lock()
	return &c.open.Buffer
}

// Place names the open frame, and is never zero. It comes after Begin.
func (c *Conn) Place() uint64 { return c.ended + 1 }

// Unsent reports whether the frame at place is still queued. It comes after Begin.
func (c *Conn) Unsent(place uint64) bool { return place+uint64(len(c.full)) > c.ended }

// grow moves the open frame to pooled memory with room for n more bytes. It
// starts at the size of the last, which spares most of the moves.
func (c *Conn) grow(n int) {
	f, pool := &c.open, &c.endpoint.pool
	larger := pool.Get(max(len(f.Bytes)+n, min(c.lastSize, fullFrame)))
	f.Bytes = append((*larger)[:0], f.Bytes...)
	if f.pooled != nil {
		pool.Put(f.pooled)
	}
	f.pooled = larger
}

// Next is Hold and Begin in one.
func (c *Conn) Next() {
	if c.open.Len() >= fullFrame {
		c.account()
	}
}

// End unlocks the frame, and has it sent soon.
func (c *Conn) End() {
	c.account()
	c.wakeWriter()
	c.mu.Unlock()
}

// Hold unlocks the frame. The caller will call Push or Kick.
func (c *Conn) Hold() {
	c.account()
	c.mu.Unlock()
}

// Kick has what is queued sent soon.
func (c *Conn) Kick() {
	c.mu.Lock()
	c.wakeWriter()
	c.mu.Unlock()
}

// Push is Kick, but sends on the caller's goroutine if that cannot wait for
// the other end. It so saves a hand-off, and gathers no more messages.
func (c *Conn) Push() {
	c.mu.Lock()
	if !c.sending {
		c.sending = true
		// What others queue meanwhile is left to the writer.
		for last := c.Place(); c.Unsent(last) && c.queued() && c.ctx.Err() == nil && c.stream.takesAtOnce(c.nextSize()); {
			c.sendNext(false)
			c.unflushed = !c.stream.flushed()
		}
		c.sending = false
	}
	c.wakeWriter()
	c.mu.Unlock()
}

// Backlog returns the bytes that wait to be sent.
func (c *Conn) Backlog() int64 { return c.backlog.Load() }

// WaitRoom waits until the backlog is at most limit, or ctx or the pipe ends.
func (c *Conn) WaitRoom(ctx context.Context, limit int64) error {
	for c.Backlog() > limit {
		c.mu.Lock()
		if c.Backlog() <= limit {
			c.mu.Unlock()
			break
		}
		if c.room == nil {
			c.room = make(chan struct{})
		}
		room := c.room
		c.wakeWriter()
		c.mu.Unlock()
		select {
		case <-room:
		case <-ctx.Done():
			return ctx.Err()
		case <-c.ctx.Done():
			return context.Cause(c.ctx)
		}
	}
	return nil
}

func (c *Conn) queued() bool { return c.counted > 0 || len(c.full) > 0 }

// nextSize returns the size of the oldest frame.
func (c *Conn) nextSize() int {
	if len(c.full) > 0 {
		return c.full[0].Len()
	}
	return c.counted
}

func (c *Conn) account() {
	size := c.open.Len()
	c.backlog.Add(int64(size - c.counted))
	if c.counted = size; size >= fullFrame {
		c.seal()
	}
}

// seal ends the open frame. After the pipe's end it is thrown away.
func (c *Conn) seal() {
	if full := c.takeOpen(); c.ctx.Err() == nil {
		c.full = append(c.full, full)
	}
}

func (c *Conn) takeOpen() frame {
	taken := c.open
	c.ended++
	c.open, c.counted, c.lastSize = frame{Buffer: wire.Buffer{Grow: taken.Grow}}, 0, len(taken.Bytes)
	return taken
}

func (c *Conn) wakeWriter() {
	if !c.sending && (c.queued() || c.unflushed) {
		c.sending = true
		c.wake <- struct{}{}
	}
}

func (c *Conn) write() {
	for {
		select {
		case <-c.wake:
		case <-c.ctx.Done():
			return
		}
		c.gather()
		c.mu.Lock()
		if c.unflushed {
			c.mu.Unlock()
			_ = c.stream.flush() // A failure is the reader's to find.
			c.mu.Lock()
			c.unflushed = false
		}
		for c.queued() && c.ctx.Err() == nil {
			c.sendNext(true)
		}
		c.sending = c.ctx.Err() != nil
		c.mu.Unlock()
	}
}

// gather yields while the backlog grows: callers that were woken together
// then share a frame, and its system calls.
func (c *Conn) gather() {
	now := c.endpoint.clock.Now()
	for size, yields := int64(0), 0; yields < maxYields && now >= c.gatherFrom; yields++ {
		grown := c.Backlog()
		if grown == size || grown >= fullFrame || yields > 0 && grown >= ampleFrame {
			return
		}
		size = grown
		runtime.Gosched()
		before := now
		if now = c.endpoint.clock.Now(); now.Sub(before) >= slowYield {
			c.gatherFrom = now.Add(yieldPause * now.Sub(before))
		}
	}
}

// sendNext sends the oldest frame, with the lock released meanwhile.
func (c *Conn) sendNext(wait bool) {
	next := &c.leaving
	sealed := len(c.full) > 0
	if sealed {
		*next, c.full[0] = c.full[0], frame{}
		c.full = c.full[1:]
	} else {
		*next = c.takeOpen()
	}
	c.mu.Unlock()
	// If the stream has failed, its reader gets the reason and ends the pipe.
	if c.stream.send(next, wait) == nil && sealed {
		_ = c.overtake(wait)
	}
	c.mu.Lock()
	c.backlog.Add(-int64(next.Len()))
	*next = frame{}
	if c.room != nil {
		close(c.room)
		c.room = nil
	}
}

func (c *Conn) discardQueued() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.full = nil
}
