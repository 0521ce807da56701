package client

import (
	"errors"
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
)

// These are for the usual failure timeout. A node with a shorter one has them shortened, but for pingEvery.
const (
	maintainEvery = 125 * time.Millisecond
	// A node is pinged after pingAfter of silence if anything depends on it, and
	// at pingEvery however busy it is: only its answers show how its clock drifts.
	pingAfter = 250 * time.Millisecond
	pingEvery = 10 * time.Second
	// pingTimeout ends the wait at about the time when backups take over.
	pingTimeout = 1250 * time.Millisecond
	// replacedTimeout ends it sooner if they have taken over already. An idle
	// client sends its first ping only then.
	replacedTimeout = 500 * time.Millisecond
	// stallGrace is the time to read what came while this process was frozen, or
	// while a reader was at work on a frame.
	stallGrace = 500 * time.Millisecond
)

var (
	errSilent   = errors.New("no heartbeat")
	errStopping = errors.New("the node is stopping")
	errSetAside = errors.New("the node has been set aside")
)

// maintain finds dead connections and makes new ones, for the client's lifetime.
func (r *router) maintain() {
	ticker := time.NewTicker(maintainEvery)
	defer ticker.Stop()
	stalls := pipe.StallDetector{Grace: stallGrace}
	for r.ctx.Err() == nil {
		r.env.Pause()
		now := r.clock.Now()
		stalls.Tick(now)
		r.mu.Lock()
		shortest := pipe.UsualTimeout
		for _, c := range r.conns {
			shortest = min(shortest, c.table.timing().Timeout())
			c.excusedUntil = max(c.excusedUntil, stalls.GraceEnd())
			if c.pingedAt != 0 && c.Handling() {
				c.excusedUntil = now.Add(stallGrace)
			}
			r.check(c, now)
		}
		r.dialWhatIsDue(now)
		r.mu.Unlock()
		if shortest != stalls.Timing.Timeout() {
			stalls.Timing = pipe.Timing(shortest)
			ticker.Reset(stalls.Timing.Shorten(maintainEvery))
		}
		select {
		case <-ticker.C:
		case <-r.kicks:
		case <-r.ctx.Done():
		}
	}
}

func (r *router) check(c *conn, now wire.Time) {
	heard, inUse := wire.Time(c.alive.Load()), c.inUse()
	if heard >= c.pingedAt {
		c.pingedAt = 0
	}
	// What has happened to another node may have happened to this one.
	urgent := inUse || r.generations.Load() != nil || r.newsCame > heard
	switch silence := now.Sub(heard); {
	case c.stopping && !inUse:
		c.Close(errStopping)
	case inUse && slices.Contains(r.routes.Load().setAside, c):
		c.Close(errSetAside) // so that its calls are tried elsewhere
	case c.pingedAt != 0:
		if r.givesUp(c, now, silence) {
			c.Close(errSilent)
		}
	case now.Sub(c.lastPing) >= pingEvery, urgent && silence >= c.table.timing().Shorten(pingAfter):
		c.pingedAt, c.lastPing = now, now
		c.Heartbeat(true)
	}
}

// givesUp reports whether c's ping has waited long enough for its answer.
func (r *router) givesUp(c *conn, now wire.Time, silence time.Duration) bool {
	timing := c.table.timing()
	switch waited := now.Sub(c.pingedAt); {
	case now < c.excusedUntil || waited < timing.Shorten(replacedTimeout):
		return false
	case waited >= timing.Shorten(pingTimeout):
		return true
	}
	return silence >= timing.Shorten(pingAfter+pingTimeout) && c.table.hasHolder(c.boot) &&
		slices.ContainsFunc(r.conns, func(other *conn) bool { return !other.table.hasHolder(c.boot) })
}
