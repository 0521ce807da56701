package client

import (
	"context"
	"strings"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// Near hits on an idle-limited entry reach its holder as one touch, after a
	// quarter of its idle lifetime and at most maxTouchDelay.
	touchShare    = 4
	maxTouchDelay = 10 * time.Second
	// maxTouches bounds those that wait to be sent. Past it an entry may expire
	// early, which is a miss.
	maxTouches   = 4096
	touchTimeout = 3 * time.Second
)

// touch names an entry that was read.
type touch struct{ cache, key string }

func (t touch) call() *dispatch.Call {
	return dispatch.NewCall(wire.Request{Op: wire.OpTouch, Cache: t.cache, Key: t.key})
}

// noteRead makes sure that the holder will hear of a near hit on e.
func (n *near) noteRead(e nearEntry) {
	h := e.header()
	now, last := n.clock.Now(), wire.Time(h.toldAt.Load())
	if last > now {
		return
	}
	next := max(last.Add(h.touchEvery), now)
	if !h.toldAt.CompareAndSwap(int64(last), int64(next)) {
		return
	}
	read := touch{strings.Clone(e.cache()), strings.Clone(e.key())}
	time.AfterFunc(next.Sub(now), func() {
		select {
		case n.touches <- read:
		default:
		}
	})
}

func (n *near) sendTouches(ctx context.Context) {
	for {
		var calls []*dispatch.Call
		select {
		case read := <-n.touches:
			calls = append(calls, read.call())
		case <-ctx.Done():
			return
		}
		for range len(n.touches) {
			calls = append(calls, (<-n.touches).call())
		}
		bounded, cancel := context.WithTimeout(ctx, touchTimeout)
		_ = n.Backend.DoAll(bounded, calls) // the next hit tries again
		cancel()
	}
}
