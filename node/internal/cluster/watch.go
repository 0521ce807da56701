package cluster

import (
	"strings"
	"sync"
	"sync/atomic"

	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

const (
	maxWatches = 4096
	// maxEventBacklog is the backlog on a pipe past which events are dropped,
	// so that a slow watcher costs bounded memory and delays no write.
	maxEventBacklog = 4 << 20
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
	// id is unique on the node that the watcher is attached to: peer, or this one if nil.
	id   uint64
	peer *peer
	// gapAt is the place on Conn of the last thing sent, if that was a gap.
	// Conn's lock guards it.
	gapAt uint64
}

type watches struct {
	subscriptions sharedList[*subscription]
	// mu guards local, and orders what peers are told of it.
	mu    sync.Mutex
	local map[uint64]*subscription
}

func (s *subscription) deliver(event *wire.Event, shared bool) {
	if s.Queue != nil {
		s.Queue.Push(*event)
		return
	}
	switch buffer := s.Conn.Begin(); {
	case s.Conn.Backlog() <= maxEventBacklog:
		s.gapAt = 0
		buffer.Event(event, s.Tag, shared)
	case !s.Conn.Unsent(s.gapAt): // a gap stands only for what is dropped before it leaves
		s.gapAt = s.Conn.Place()
		buffer.Event(&wire.Event{Kind: wire.EventGap}, s.Tag, true)
	}
	s.Conn.End()
}

// Watch subscribes to a cache on every node, and calls ready once they all
// know. It returns an id for Unwatch, or 0 with the reason in refusal.
func (c *Cluster) Watch(cache, prefix string, watcher Watcher, ready func(), refusal *wire.Response) uint64 {
	if c.declared(cache, refusal) == nil {
		return 0
	}
	s := &subscription{Watcher: watcher, cache: strings.Clone(cache), prefix: strings.Clone(prefix), id: c.tokens.Add(1)}
	c.watches.mu.Lock()
	defer c.watches.mu.Unlock()
	switch {
	case c.watches.local == nil:
		*refusal = wire.Failure(wire.Closed, "the node has stopped")
		return 0
	case len(c.watches.local) >= maxWatches:
		c.CountOverloaded()
		*refusal = wire.Failure(wire.Overloaded, "node %s has %d watchers, the limit", c.config.Self.Name, maxWatches)
		return 0
	}
	c.watches.local[s.id] = s
	c.watches.subscriptions.add(s)
	c.broadcast(s.message())
	c.Sync(ready)
	return s.id
}

// Unwatch ends a Watch.
func (c *Cluster) Unwatch(id uint64) {
	c.watches.mu.Lock()
	defer c.watches.mu.Unlock()
	delete(c.watches.local, id)
	c.unsubscribe(nil, id)
	c.broadcast(&peerpb.Control{Body: &peerpb.Control_Unsubscribe{Unsubscribe: &peerpb.Unsubscribe{Watch: id}}})
}

// Sync calls done, on any goroutine, once every link has made a round trip.
func (c *Cluster) Sync(done func()) {
	var open atomic.Int64
	passed := func() {
		if open.Add(-1) == 0 {
			done()
		}
	}
	peers := c.peers.all()
	open.Store(int64(len(peers) + 1))
	for _, peer := range peers {
		if !peer.Barrier(passed) {
			passed()
		}
	}
	passed()
}

func (s *subscription) message() *peerpb.Control {
	return &peerpb.Control{Body: &peerpb.Control_Subscribe{
		Subscribe: &peerpb.Subscribe{Watch: s.id, Cache: s.cache, Prefix: []byte(s.prefix)},
	}}
}

func (c *Cluster) resubscribe(to *peer) {
	c.watches.mu.Lock()
	defer c.watches.mu.Unlock()
	for _, s := range c.watches.local {
		to.control(s.message())
	}
}

func (c *Cluster) onSubscribe(from *peer, message *peerpb.Subscribe) {
	for _, s := range c.watches.subscriptions.all() {
		if s.peer == from && s.id == message.GetWatch() {
			return
		}
	}
	c.watches.subscriptions.add(&subscription{
		Watcher: Watcher{Conn: from.Conn, Tag: message.GetWatch()},
		cache:   message.GetCache(), prefix: string(message.GetPrefix()), id: message.GetWatch(), peer: from,
	})
}

func (c *Cluster) unsubscribe(from *peer, id uint64) {
	c.watches.subscriptions.remove(func(s *subscription) bool { return s.peer == from && s.id == id })
}

func (c *Cluster) onEvent(data []byte) error {
	var event wire.Event
	if err := event.Decode(data); err != nil {
		return err
	}
	c.watches.mu.Lock()
	s := c.watches.local[event.Watch]
	c.watches.mu.Unlock()
	if s != nil {
		s.deliver(&event, false)
	}
	return nil
}

func (c *Cluster) watchingPeers() []*peer {
	var peers []*peer
	seen := map[*peer]bool{nil: true}
	for _, s := range c.watches.subscriptions.all() {
		if !seen[s.peer] {
			seen[s.peer], peers = true, append(peers, s.peer)
		}
	}
	return peers
}

// reportGap tells the watchers attached to this node, and with everywhere
// those attached to others too, that they may have missed events.
func (c *Cluster) reportGap(everywhere bool) {
	for _, s := range c.watches.subscriptions.all() {
		if (everywhere || s.peer == nil) && !c.stopped.Load() {
			s.deliver(&wire.Event{Kind: wire.EventGap}, true)
		}
	}
}

func (c *Cluster) closeWatches() {
	c.watches.mu.Lock()
	defer c.watches.mu.Unlock()
	for _, s := range c.watches.local {
		if s.Queue != nil {
			s.Queue.End(wire.Failure(wire.Closed, "the node has stopped"))
		}
	}
	c.watches.local = nil
}
