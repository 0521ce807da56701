package client

import (
	"context"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
)

// A lone caller reads its own answer. To be handed it by the pipe's reader would
// wake a second thread, which takes about as long as the round trip itself.
//
// So when lone calls come in quick succession, the reader pauses. It resumes as
// soon as anything else is sent, or once no call has come for a while. What the
// node sends unasked may wait that long, so the reader never pauses for a client
// with a near cache or a connection with a watch.

// pauseFor is the longest gap between calls that keeps the reader paused.
const pauseFor = 5 * time.Millisecond

// whoReads says who may read from a connection.
type whoReads uint8

const (
	theReader whoReads = iota
	nobody
	aCaller
)

// reading is the right to read from a connection. The connection's lock guards it.
type reading struct {
	by whoReads
	// used says that a caller has taken it since the reader last looked, and
	// recalled that this caller is to give it back to the reader.
	used, recalled bool
	resumed        chan struct{}
}

// claim comes with each call, and reports whether its caller is to read.
func (r *reading) claim(willing bool) bool {
	switch {
	case r.by != nobody:
		return false
	case willing:
		r.by, r.used = aCaller, true
	default:
		r.resume()
	}
	return willing
}

func (r *reading) resume() {
	r.by, r.recalled = theReader, false
	r.resumed <- struct{}{}
}

// read is the pipe's reader. It returns why the pipe has ended.
func (c *conn) read() error {
	var latest wire.Time
	for {
		if err := c.Receive(c); err != nil {
			return err
		}
		if !c.answeredOne || c.Form() != pipe.Direct || c.router.generations.Load() != nil {
			continue
		}
		if c.Heard().Sub(latest) < pauseFor {
			c.pause()
		}
		latest = c.Heard()
	}
}

// pause leaves the reading to callers, unless something is awaited already.
func (c *conn) pause() {
	c.mu.Lock()
	if c.awaited() {
		c.mu.Unlock()
		return
	}
	c.reading.by, c.reading.used = nobody, false
	c.mu.Unlock()

	ticker := time.NewTicker(pauseFor)
	defer ticker.Stop()
	for used := true; used; {
		select {
		case <-c.reading.resumed:
			return
		case <-ticker.C:
		case <-c.Context().Done():
		}
		c.mu.Lock()
		used, c.reading.used = c.reading.used && c.Context().Err() == nil, false
		if !used && c.reading.by == nobody {
			c.reading.resume()
		}
		c.reading.recalled = !used && c.reading.by == aCaller
		c.mu.Unlock()
	}
	ticker.Stop()
	<-c.reading.resumed
}

// readAnswer reads for a caller that has claimed the right to, and gives that back.
func (c *conn) readAnswer(ctx context.Context, call *dispatch.Call) {
	answered := c.ReceiveUntil(ctx, c, call.Answered)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.reading.by = nobody; !answered || c.reading.recalled || c.awaited() {
		c.reading.resume()
	}
}
