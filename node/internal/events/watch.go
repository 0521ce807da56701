package events

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/cowlist"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

const (
	maxWatches = 4096
	// MaxBacklog is the backlog on a pipe past which events are dropped, so that
	// a slow watcher costs bounded memory and delays no write.
	MaxBacklog = 4 << 20
)

// Watcher is where events go: to a pipe, tagged, or to a queue in this process.
type Watcher struct {
	Conn  *pipe.Conn
	Tag   uint64
	Queue *dispatch.EventQueue
}

// subscription is a watcher's interest in the partitions that this node holds.
// A node subscribes on every node on behalf of each watcher attached to it.
type subscription struct {
	Watcher
	cache, prefix string
	// id is unique on the node that the watcher is attached to: that behind link, or this one if nil.
	id   uint64
	link *mesh.Link
	// gapAt is the place on Conn of the last thing sent, if that was a gap.
	// Conn's lock guards it.
	gapAt uint64
}

// Watches is the watchers attached to this node, and those of its peers.
type Watches struct {
	node          string
	subscriptions cowlist.List[*subscription]
	links         cowlist.List[*mesh.Link]

	// mu guards the rest, and orders what peers are told of it.
	mu     sync.Mutex
	local  map[uint64]*subscription
	lastID uint64
}

// NewWatches returns the Watches of the node of that name.
func NewWatches(node string) *Watches { return &Watches{node: node, local: map[uint64]*subscription{}} }

func (s *subscription) deliver(event *wire.Event, shared bool) {
	if s.Queue != nil {
		s.Queue.Push(*event)
		return
	}
	switch buffer := s.Conn.Begin(); {
	case s.Conn.Backlog() <= MaxBacklog:
		s.gapAt = 0
		buffer.Event(event, s.Tag, shared)
	case !s.Conn.Unsent(s.gapAt): // a gap stands only for what is dropped before it leaves
		s.gapAt = s.Conn.Place()
		buffer.Event(&wire.Event{Kind: wire.EventGap}, s.Tag, true)
	}
	s.Conn.End()
}

func (s *subscription) message() *peerpb.Control {
	return &peerpb.Control{Body: &peerpb.Control_Subscribe{
		Subscribe: &peerpb.Subscribe{Watch: s.id, Cache: s.cache, Prefix: []byte(s.prefix)},
	}}
}

// Any reports whether anybody in the cluster watches.
func (w *Watches) Any() bool { return len(w.subscriptions.All()) > 0 }

// Watch subscribes to a cache on every node, and calls ready once they all
// know. It returns an id for Unwatch, or 0 with the reason in refusal.
func (w *Watches) Watch(cache, prefix string, watcher Watcher, ready func(), refusal *wire.Response) uint64 {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case w.local == nil:
		*refusal = wire.Failure(wire.Closed, "the node has stopped")
		return 0
	case len(w.local) >= maxWatches:
		*refusal = wire.Failure(wire.Overloaded, "node %s has %d watchers, the limit", w.node, maxWatches)
		return 0
	}
	w.lastID++
	s := &subscription{Watcher: watcher, cache: strings.Clone(cache), prefix: strings.Clone(prefix), id: w.lastID}
	w.local[s.id] = s
	w.subscriptions.Add(s)
	w.broadcast(s.message())
	w.Sync(ready)
	return s.id
}

// Unwatch ends a Watch.
func (w *Watches) Unwatch(id uint64) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.local, id)
	w.Unsubscribe(nil, id)
	w.broadcast(&peerpb.Control{Body: &peerpb.Control_Unsubscribe{Unsubscribe: &peerpb.Unsubscribe{Watch: id}}})
}

func (w *Watches) broadcast(message *peerpb.Control) {
	for _, link := range w.links.All() {
		link.Control(message)
	}
}

// Sync calls done, on any goroutine, once every link has made a round trip.
func (w *Watches) Sync(done func()) {
	var open atomic.Int64
	passed := func() {
		if open.Add(-1) == 0 {
			done()
		}
	}
	links := w.links.All()
	open.Store(int64(len(links) + 1))
	for _, link := range links {
		if !link.Barrier(passed) {
			passed()
		}
	}
	passed()
}

// Attach subscribes, on a new link, for the watchers attached to this node.
func (w *Watches) Attach(link *mesh.Link) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.links.Add(link)
	for _, s := range w.local {
		link.Control(s.message())
	}
}

// Detach forgets a link, and the watchers behind it.
func (w *Watches) Detach(link *mesh.Link) {
	w.links.Remove(func(other *mesh.Link) bool { return other == link })
	w.subscriptions.Remove(func(s *subscription) bool { return s.link == link })
}

// Subscribe takes in a watcher that is attached to the peer behind link.
func (w *Watches) Subscribe(link *mesh.Link, message *peerpb.Subscribe) {
	if w.subscriptions.Find(func(s *subscription) bool { return s.link == link && s.id == message.GetWatch() }) == nil {
		w.subscriptions.Add(&subscription{
			Watcher: Watcher{Conn: link.Conn, Tag: message.GetWatch()},
			cache:   message.GetCache(), prefix: string(message.GetPrefix()), id: message.GetWatch(), link: link,
		})
	}
}

// Unsubscribe undoes Subscribe.
func (w *Watches) Unsubscribe(link *mesh.Link, id uint64) {
	w.subscriptions.Remove(func(s *subscription) bool { return s.link == link && s.id == id })
}

// Relay passes an event from a peer to the watcher that it names.
func (w *Watches) Relay(event *wire.Event) {
	w.mu.Lock()
	s := w.local[event.Watch]
	w.mu.Unlock()
	if s != nil {
		s.deliver(event, false)
	}
}

func (w *Watches) publish(cache string, event *wire.Event) {
	for _, s := range w.subscriptions.All() {
		if s.cache == cache && strings.HasPrefix(event.Key, s.prefix) {
			s.deliver(event, true)
		}
	}
}

// Links returns those that have a watcher behind them.
func (w *Watches) Links() (links []*mesh.Link) {
	for _, s := range w.subscriptions.All() {
		if s.link != nil && !slices.Contains(links, s.link) {
			links = append(links, s.link)
		}
	}
	return links
}

// ReportGap tells the watchers attached to this node, and with everywhere
// those attached to others too, that they may have missed events.
func (w *Watches) ReportGap(everywhere bool) {
	for _, s := range w.subscriptions.All() {
		if everywhere || s.link == nil {
			s.deliver(&wire.Event{Kind: wire.EventGap}, true)
		}
	}
}

// Close ends the watches in this process, and refuses new ones.
func (w *Watches) Close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, s := range w.local {
		if s.Queue != nil {
			s.Queue.End(wire.Failure(wire.Closed, "the node has stopped"))
		}
	}
	w.local = nil
}
