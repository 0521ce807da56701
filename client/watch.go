package client

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// reattachPause paces the attempts to find a node for a watch.
	reattachPause = 50 * time.Millisecond
	// repeatsWithin is how long after a change of nodes the new one may repeat
	// the old one, and maxOverlap by how many events of one partition.
	repeatsWithin = 10 * time.Second
	maxOverlap    = 1 << 20
)

// watch feeds a queue through one node, which gathers the events of all. To
// change nodes it attaches to the next before it lets go of the last, and
// drops what the two both deliver.
type watch struct {
	router        *router
	cache, prefix string
	queue         *dispatch.EventQueue

	mu sync.Mutex
	// live is the attachment whose events go to the queue.
	live *attachment
	// delivered has, for each partition, the order of the latest event that the
	// last attachment delivered while changing was set.
	delivered map[int]uint64
	changing  bool
	changed   time.Time
}

// attachment is a watch's subscription on one connection.
type attachment struct {
	watch *watch
	conn  *conn
	tag   uint64
	// early holds its events until it is live.
	early *dispatch.EventQueue
}

// Watch implements dispatch.Backend.
func (r *router) Watch(ctx context.Context, cache, prefix string, queue *dispatch.EventQueue) (stop func(), refusal wire.Response, err error) {
	w := &watch{router: r, cache: cache, prefix: prefix, queue: queue}
	first, refusal := w.attach(ctx)
	if first == nil && refusal.Status == wire.OK {
		return nil, refusal, ctx.Err()
	} else if first == nil {
		return nil, refusal, nil
	}
	w.promote(first)
	life, stop := context.WithCancel(r.ctx)
	if !r.spawn(func() { queue.End(w.follow(life, first)) }) {
		stop()
		return nil, *r.noRoute(), nil
	}
	return stop, refusal, nil
}

// follow keeps the watch on a fit node until ctx ends, and returns why it stopped.
func (w *watch) follow(ctx context.Context, current *attachment) wire.Response {
	gap := wire.Event{Kind: wire.EventGap}
	for current.awaitUnfit(ctx) {
		w.beginChange()
		warned := context.AfterFunc(current.conn.Context(), func() { w.queue.Push(gap) })
		next, refusal := w.attach(ctx)
		warned()
		whole := current.detach(ctx)
		if next == nil && refusal.Status != wire.OK {
			return refusal
		} else if next == nil {
			return wire.Response{Status: wire.Closed}
		}
		// Whoever reads the cache anew after this gap misses nothing.
		if !whole {
			w.queue.Push(gap)
		}
		w.promote(next)
		current = next
	}
	current.detach(ctx)
	return wire.Response{Status: wire.Closed}
}

// awaitUnfit waits until the node is no longer one to go through, and reports
// whether that came before the end of ctx.
func (a *attachment) awaitUnfit(ctx context.Context) bool {
	for ctx.Err() == nil {
		routes := a.watch.router.routes.Load()
		if !slices.Contains(routes.relays, a.conn) {
			return true
		}
		select {
		case <-routes.outdated:
		case <-ctx.Done():
		}
	}
	return false
}

// attach subscribes on some node. It returns nil if it is refused or ctx ends.
func (w *watch) attach(ctx context.Context) (_ *attachment, refusal wire.Response) {
	r := w.router
	for ctx.Err() == nil {
		if relays := r.routes.Load().relays; len(relays) == 0 {
			refusal = *r.noRoute()
		} else {
			a := &attachment{watch: w, conn: relays[rand.IntN(len(relays))], tag: r.tags.Add(1), early: dispatch.NewEventQueue()}
			a.conn.register(a.tag, a)
			if refusal = a.ask(ctx, wire.OpWatch); refusal.Status == wire.OK {
				return a, refusal
			}
			a.detach(ctx)
		}
		if refusal.Status != wire.Retry && refusal.Status != wire.Lost {
			return nil, refusal
		}
		wake.After(ctx, reattachPause)
	}
	return nil, wire.Response{}
}

// detach unsubscribes, and reports whether every event up to now was delivered.
func (a *attachment) detach(ctx context.Context) bool {
	defer a.conn.register(a.tag, nil)
	return a.ask(ctx, wire.OpUnwatch).Status == wire.OK
}

// ask sends its request even if ctx has ended, or a node would keep the watch.
func (a *attachment) ask(ctx context.Context, op wire.Op) wire.Response {
	call := dispatch.NewCall(wire.Request{Op: op, Cache: a.watch.cache, Key: a.watch.prefix, Version: a.tag})
	a.conn.post(call)
	if !call.Await(ctx) {
		return wire.Response{Status: wire.Lost}
	}
	return call.Response
}

func (w *watch) beginChange() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.changing = true; w.delivered == nil {
		w.delivered = map[int]uint64{}
	}
}

func (w *watch) promote(next *attachment) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.live, w.changing, w.changed = next, false, time.Now()
	for _, event := range next.early.TakeAll() {
		w.deliver(event)
	}
}

func (w *watch) hear(from *attachment, event wire.Event) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if from == w.live {
		w.deliver(event)
	} else {
		from.early.Push(event)
	}
}

func (w *watch) deliver(event wire.Event) {
	if w.delivered != nil && !w.changing && time.Since(w.changed) > repeatsWithin {
		w.delivered = nil
	}
	switch last := w.delivered[event.Partition]; {
	case event.Kind == wire.EventGap:
	case event.Order > last:
		if w.changing {
			w.delivered[event.Partition] = event.Order
		}
	case last-event.Order > maxOverlap:
		// It is from another epoch, perhaps across a split, and may be no repeat.
		event = wire.Event{Kind: wire.EventGap}
	default:
		return
	}
	w.queue.Push(event)
}

// register sets, or with nil removes, the attachment that has tag.
func (c *conn) register(tag uint64, a *attachment) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.watches == nil {
		c.watches = map[uint64]*attachment{}
	}
	if c.watches[tag] = a; a == nil {
		delete(c.watches, tag)
		c.router.kick()
	}
}

func (c *conn) onEvent(data []byte) error {
	var event wire.Event
	if err := event.Decode(data); err != nil {
		return err
	}
	c.mu.Lock()
	a := c.watches[event.Watch]
	c.mu.Unlock()
	if a != nil {
		a.watch.hear(a, event)
	}
	return nil
}
