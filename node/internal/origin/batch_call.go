package origin

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/dispatch"
)

// batchCall is one call of a BatchFunc.
type batchCall struct {
	batcher *batcher
	members []*member
	cancel  context.CancelFunc

	// The batcher's lock guards these. waiting counts the members that are not over.
	waiting   int
	abandoned bool
}

// start needs the batcher's lock.
func (b *batcher) start(members []*member) {
	var latest time.Time
	call := &batchCall{batcher: b, members: members, waiting: len(members)}
	deadline := time.Now().Add(b.timeout)
	for _, m := range members {
		if m.call == nil {
			m.deadline, m.expiry = deadline, time.AfterFunc(b.timeout, func() { m.cancel(timeoutError(b.timeout)) })
		}
		m.call, latest = call, later(latest, m.deadline)
	}
	ctx, cancel := context.WithDeadline(context.Background(), latest)
	call.cancel = cancel
	b.calls++
	go call.run(ctx)
}

func (c *batchCall) run(ctx context.Context) {
	keys, outcomes := make([]string, len(c.members)), make([]*outcome, len(c.members))
	var loads []*dispatch.Load
	for i, m := range c.members {
		keys[i] = m.key
		if load := dispatch.LoadOf(m.ctx); load != nil {
			loads = append(loads, load)
		}
	}
	together := dispatch.Together(loads, c)
	guard(func() error {
		return c.batcher.config.Load(together.Begin(ctx), keys, func(i int, result Result, err error) {
			outcomes[i] = &outcome{result, err}
			if result.Release != nil { // The call may need that memory for its next value.
				c.batcher.mu.Lock()
				defer c.batcher.mu.Unlock()
				c.batcher.finish(c.members[i], *outcomes[i])
				outcomes[i].result = Result{}
			}
		})
	}, func(err error) {
		together.End()
		c.cancel()
		c.end(outcomes, cmp.Or(err, cache.ErrNotFound))
	})
}

// end answers the members all at once, so that the loads which get their turns share a call too.
func (c *batchCall) end(outcomes []*outcome, rest error) {
	b := c.batcher
	b.mu.Lock()
	defer b.mu.Unlock()
	for i, m := range c.members {
		out := cmp.Or(outcomes[i], &outcome{err: rest})
		if len(c.members) > 1 && !m.over && errors.Is(out.err, cache.ErrLoadCycle) {
			// It may only be the batch that needs its own result, and no key.
			b.start([]*member{m})
		} else {
			b.finish(m, *out)
		}
	}
	if c.abandoned {
		b.abandoned.Add(-1)
	}
	b.calls--
	b.startCalls()
}

// Lend implements dispatch.Turn, for the turns of all members.
func (c *batchCall) Lend() {
	c.countJoined(-len(c.members))
	for _, m := range c.members {
		ticketOf(m.ctx).Lend()
	}
	c.countJoined(0)
}

// Reclaim implements dispatch.Turn.
func (c *batchCall) Reclaim(ctx context.Context) {
	select {
	case c.batcher.reclaiming <- struct{}{}:
		defer func() { <-c.batcher.reclaiming }()
	case <-ctx.Done():
	}
	c.countJoined(len(c.members))
	for _, m := range c.members {
		ticketOf(m.ctx).Reclaim(ctx)
	}
}

func (c *batchCall) countJoined(n int) {
	b := c.batcher
	b.mu.Lock()
	defer b.mu.Unlock()
	b.joined += n
	b.startCalls()
}
