package cluster

import (
	"fmt"
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/forward"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/request"
)

// session passes each message of one link to the part that it is for.
type session struct {
	cluster *Cluster
	link    *mesh.Link
	route   *forward.Route
	// canAdopt says that loads can follow a partition to the peer.
	canAdopt atomic.Bool

	// The rest belongs to the link's reader. peer is nil once the link is suspended.
	peer       *replication.Peer
	batch      pipe.Batch
	hasTrimmed bool
}

func (c *Cluster) openSession(link *mesh.Link) mesh.Session {
	s := &session{cluster: c, link: link, route: forward.NewRoute(link, c.config.Self.Name, c.admission, c.config.Memory)}
	c.sessions.Add(s)
	if !link.Suspended() {
		// The peer acts on replication's first Status, so all else comes before.
		s.route.Tell(&wire.Request{Op: wire.OpCanAdopt})
		c.watches.Attach(link)
		c.status.Attach(link)
		s.peer = c.replicator.Attach(link, &s.batch)
	}
	return s
}

func (c *Cluster) sessionOn(link *mesh.Link) *session {
	return c.sessions.Find(func(s *session) bool { return s.link == link })
}

// Close implements mesh.Session.
func (s *session) Close(left bool) {
	c := s.cluster
	if left && c.config.Left != nil {
		c.config.Left(s.link.Member)
	}
	s.detach(left)
	c.sessions.Remove(func(other *session) bool { return other == s })
	s.route.Close()
	c.Disconnected()
}

// Suspend implements mesh.Session. What a node that is set aside has forwarded is still answered.
func (s *session) Suspend(yield bool) {
	s.detach(false)
	if yield {
		s.cluster.replicator.Yield()
	} else {
		s.route.Close()
	}
}

func (s *session) detach(left bool) {
	if c := s.cluster; s.peer != nil {
		s.peer.Detach(left)
		s.peer = nil
		c.Untrack(s.link.Conn)
		c.watches.Detach(s.link)
		c.status.Detach(s.link)
	}
}

// BeginFrame implements pipe.Previewer.
func (s *session) BeginFrame(frame []byte) { s.cluster.Prefetch(frame) }

// EndFrame implements pipe.Handler. It sends the answers to the frame together.
func (s *session) EndFrame() { s.batch.Send() }

// ignores reports whether the link is suspended, and such messages no longer count.
func (s *session) ignores(kind wire.Kind) bool {
	return s.peer == nil && kind != wire.KindRequest && kind != wire.KindResponse
}

// Handle implements pipe.Handler.
func (s *session) Handle(kind wire.Kind, data []byte, now wire.Time) error {
	if kind != pipe.KindTrimmed && s.ignores(kind) {
		return nil
	}
	switch kind {
	case wire.KindRequest:
		return s.onRequest(data, now)
	case wire.KindResponse:
		return s.onResponse(data)
	case wire.KindChange:
		return s.peer.HandleChange(data, now)
	case wire.KindAck:
		return s.peer.HandleAck(data)
	case wire.KindEvent:
		return s.onEvent(data)
	case wire.KindInvalidation:
		return s.onInvalidation(data)
	case wire.KindControl:
		return s.onControl(data, now)
	case pipe.KindTrimmed:
		return s.onTrimmed(data, now)
	default:
		return nil
	}
}

func (s *session) onRequest(data []byte, now wire.Time) error {
	var message wire.Request
	if err := message.Decode(data); err != nil {
		return err
	}
	var response wire.Response
	buffer := s.cluster.Buffer()
	defer buffer.Release()
	switch c, conn := s.cluster, s.link.Conn; {
	case message.Op == wire.OpCancel:
		c.Cancel(request.Caller{Conn: conn, ID: message.Version})
	case message.Op == wire.OpCanAdopt:
		s.canAdopt.Store(true)
	case message.Op == wire.OpAdopt:
		s.onAdopt(&message, now)
	case c.Serve(&message, request.Caller{Conn: conn, ID: message.ID, Batch: &s.batch, Buffer: buffer, Forwarded: true}, now, &response):
		// A link never waits, so this is what bounds the copies of values that it holds.
		if !response.Shared && len(response.Value) >= wire.SpliceFrom && conn.Backlog() > 2*c.config.Memory.InFlight {
			request.Retry(&response, "the holder has too many bytes in flight")
		}
		conn.Begin().Response(&response, message.ID)
		s.batch.End(conn)
	}
	return nil
}

func (s *session) onAdopt(message *wire.Request, now wire.Time) {
	c, hash := s.cluster, wire.Hash(message.Key)
	p := c.replicator.Lock(wire.PartitionOf(hash, c.config.Partitions), nil)
	defer p.Unlock()
	if cache := c.caches.Get(message.Cache); cache != nil && s.peer != nil && s.peer.Leads(p) {
		c.loads.Adopt(p, new(request.New(message, cache, hash, request.Caller{}, now)))
	}
}

func (s *session) onResponse(data []byte) error {
	var response wire.Response
	if err := response.Decode(data); err != nil {
		return err
	}
	response.RetryIfOthersServe(func() bool { return !s.cluster.replicator.InMinority() })
	s.route.Answer(&response, &s.batch)
	return nil
}

func (s *session) onEvent(data []byte) error {
	var event wire.Event
	if err := event.Decode(data); err != nil {
		return err
	}
	// A link between two nodes that were both frozen can deliver an event after those of the next holder.
	err := s.cluster.replicator.WithPartition(event.Partition, nil, func(p *replication.Partition) {
		if s.peer.Replaced(p) {
			event = wire.Event{Kind: wire.EventGap, Watch: event.Watch}
		}
	})
	if err == nil {
		s.cluster.watches.Relay(&event)
	}
	return err
}

func (s *session) onInvalidation(data []byte) error {
	var invalidation wire.Invalidation
	if err := invalidation.Decode(data); err != nil {
		return err
	}
	return s.cluster.replicator.WithPartition(invalidation.Partition, nil, func(p *replication.Partition) {
		s.cluster.nearCaches.Invalidate(p.Index(), invalidation.Buckets)
	})
}

func (s *session) onControl(data []byte, now wire.Time) error {
	var message peerpb.Control
	if err := proto.Unmarshal(data, &message); err != nil {
		return fmt.Errorf("%w: %w", wire.ErrMalformed, err)
	}
	switch c := s.cluster; body := message.GetBody().(type) {
	case *peerpb.Control_Subscribe:
		c.watches.Subscribe(s.link, body.Subscribe)
	case *peerpb.Control_Unsubscribe:
		c.watches.Unsubscribe(s.link, body.Unsubscribe.GetWatch())
	case *peerpb.Control_Survey:
		return c.status.HandleSurvey(s.link)
	case *peerpb.Control_Statistics:
		c.status.HandleStatistics(s.link, body.Statistics.GetJson())
	default:
		return s.peer.HandleControl(&message, now)
	}
	return nil
}
