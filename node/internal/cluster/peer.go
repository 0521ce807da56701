package cluster

import (
	"fmt"
	"sync"
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

// peer is another node for as long as one link to it lasts.
type peer struct {
	*mesh.Link
	cluster *Cluster
	// closed is set before the partitions forget the peer. Whoever would make
	// one depend on it checks this under that partition's lock.
	closed atomic.Bool
	// canAdopt says that loads can follow a partition to it.
	canAdopt atomic.Bool
	// introduction is the peer's first Status, and status its latest. They are
	// nil until all of its claims are in.
	introduction, status atomic.Pointer[peerpb.Status]
	// introduced says that it has had our first Status. board.mu guards it.
	introduced bool
	window     transferWindow

	mu          sync.Mutex
	lastForward uint64
	forwards    map[uint64]pending
	surveys     []chan<- []byte

	// The rest belongs to the link's reader.
	snapshots  map[int]*incoming
	hasClaimed bool
	hasTrimmed bool
	batch      pipe.Batch
}

// openPeer tells a newly linked node all that it needs to know of this one.
func (c *Cluster) openPeer(link *mesh.Link) *peer {
	opened := &peer{Link: link, cluster: c, forwards: map[uint64]pending{}, snapshots: map[int]*incoming{}}
	if link.Suspended() {
		opened.closed.Store(true)
		return opened
	}
	opened.window.size = firstWindow
	opened.measureLink(0, c.clock)
	opened.tell(&wire.Request{Op: wire.OpCanAdopt})
	c.peers.add(opened)
	c.eachPartition(func(p *partition) {
		if p.claimed {
			opened.control(p.claimMessage())
		}
		if p.quorum != nil {
			c.countHearer(p, opened)
		}
	})
	c.resubscribe(opened)
	c.introduce(opened)
	return opened
}

// Close implements mesh.Session.
func (from *peer) Close(left bool) {
	if tell := from.cluster.config.Left; left && tell != nil {
		tell(from.Member)
	}
	from.detach(left)
	from.cluster.failForwards(from)
	from.cluster.Disconnected()
}

// Suspend implements mesh.Session. What a node that is set aside has forwarded is still answered.
func (from *peer) Suspend(yield bool) {
	c := from.cluster
	from.detach(false)
	if yield {
		c.orphanHeld("the node has been set aside")
	} else {
		c.failForwards(from)
	}
}

// detach ends all that rests on the peer's lease.
func (from *peer) detach(left bool) {
	c := from.cluster
	if from.closed.Swap(true) {
		return
	}
	if !left {
		c.losses.note(from.Member.Boot, c.clock.Now())
	}
	c.peers.remove(func(p *peer) bool { return p == from })
	c.eachPartition(func(p *partition) { c.onLinkEnd(p, from, left) })
	c.watches.subscriptions.remove(func(s *subscription) bool { return s.peer == from })
	if !left && from.hasClaimed {
		c.reportGap(false)
	}
	wake.Signal(c.rerouted)
	c.invalidateView()
}

func (c *Cluster) peerWith(boot uint64) *peer {
	for _, p := range c.peers.all() {
		if p.Member.Boot == boot && !p.closed.Load() {
			return p
		}
	}
	return nil
}

func (from *peer) control(message *peerpb.Control) {
	from.Send(wire.KindControl, wire.Marshal(message))
}

func (c *Cluster) broadcast(message *peerpb.Control) {
	if peers := c.peers.all(); len(peers) > 0 {
		encoded := wire.Marshal(message)
		for _, p := range peers {
			p.Send(wire.KindControl, encoded)
		}
	}
}

// BeginFrame implements pipe.Previewer.
func (from *peer) BeginFrame(frame []byte) { from.cluster.Prefetch(frame) }

// EndFrame implements pipe.Handler. It sends the answers to the frame together.
func (from *peer) EndFrame() { from.batch.Send() }

// ignores reports whether the link is suspended, and such messages no longer count.
func (from *peer) ignores(kind wire.Kind) bool {
	return from.closed.Load() && kind != wire.KindRequest && kind != wire.KindResponse
}

// Handle implements pipe.Handler.
func (from *peer) Handle(kind wire.Kind, data []byte, now wire.Time) error {
	c := from.cluster
	if kind != pipe.KindTrimmed && from.ignores(kind) {
		return nil
	}
	switch kind {
	case wire.KindRequest:
		return c.onForwarded(from, data, now)
	case wire.KindResponse:
		return c.onResponse(from, data)
	case wire.KindChange:
		var change wire.Change
		if err := change.Decode(data); err != nil {
			return err
		}
		return c.inPartition(change.Partition, func(p *partition) { c.onChange(p, from, &change, now) })
	case wire.KindAck:
		var ack wire.Ack
		if err := ack.Decode(data); err != nil {
			return err
		}
		return c.inPartition(ack.Partition, func(p *partition) {
			p.batch = &from.batch
			c.onAck(p, from, ack.Version)
			p.batch = nil
		})
	case pipe.KindTrimmed:
		return from.onTrimmed(data, now)
	case wire.KindEvent:
		return c.onEvent(data)
	case wire.KindInvalidation:
		var invalidation wire.Invalidation
		if err := invalidation.Decode(data); err != nil {
			return err
		}
		return c.inPartition(invalidation.Partition, func(p *partition) { c.invalidate(p, invalidation.Buckets) })
	case wire.KindControl:
		var message peerpb.Control
		if err := proto.Unmarshal(data, &message); err != nil {
			return fmt.Errorf("%w: %w", wire.ErrMalformed, err)
		}
		return c.onControl(from, &message, now)
	default:
		return nil
	}
}

// inPartition calls handle with the partition that a peer has named locked.
func (c *Cluster) inPartition(index int, handle func(*partition)) error {
	if index < 0 || index >= len(c.partitions) {
		return fmt.Errorf("%w: there is no partition %d", wire.ErrMalformed, index)
	}
	p := &c.partitions[index]
	p.mu.Lock()
	handle(p)
	p.mu.Unlock()
	return nil
}

func (c *Cluster) onControl(from *peer, message *peerpb.Control, now wire.Time) error {
	switch body := message.GetBody().(type) {
	case *peerpb.Control_Status:
		c.onStatus(from, body.Status)
	case *peerpb.Control_Ask:
		return c.onAsk(from, body.Ask, now)
	case *peerpb.Control_Answer:
		c.onAnswer(from, body.Answer)
	case *peerpb.Control_Subscribe:
		c.onSubscribe(from, body.Subscribe)
	case *peerpb.Control_Unsubscribe:
		c.unsubscribe(from, body.Unsubscribe.GetWatch())
	case *peerpb.Control_Survey:
		return c.onSurvey(from)
	case *peerpb.Control_Statistics:
		from.onStatistics(body.Statistics.GetJson())
	default:
		return c.inPartition(int(message.GetPartition()), func(p *partition) { c.onPartitionControl(p, from, message, now) })
	}
	return nil
}

func (c *Cluster) onPartitionControl(p *partition, from *peer, message *peerpb.Control, now wire.Time) {
	switch body := message.GetBody().(type) {
	case *peerpb.Control_Claim:
		c.onClaim(p, from, body.Claim)
	case *peerpb.Control_Retract:
		c.onRetract(p, from, body.Retract.GetSuccessor(), now)
	case *peerpb.Control_Attach:
		c.onAttach(p, from, body.Attach)
	case *peerpb.Control_Snapshot:
		from.snapshots[p.index] = &incoming{header: body.Snapshot}
	case *peerpb.Control_SnapshotEnd:
		c.onSnapshotEnd(p, from, body.SnapshotEnd, now)
	case *peerpb.Control_Reply:
		c.onReply(p, from, body.Reply, now)
	case *peerpb.Control_Release:
		c.onRelease(p, from, body.Release.GetToken())
	case *peerpb.Control_Handover:
		c.onHandover(p, from, body.Handover)
	case *peerpb.Control_Decline:
		c.onDecline(p, from)
	case *peerpb.Control_Missing:
		c.onMissing(p, from, body.Missing)
	case *peerpb.Control_Offer:
		c.onOffer(p, from, lineOf(body.Offer.GetLine()))
	case *peerpb.Control_Verdict:
		c.onVerdict(p, from, body.Verdict, now)
	}
}
