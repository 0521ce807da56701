package replication

import (
	"fmt"
	"sync/atomic"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/replication/lineage"
)

// Peer is another node for as long as one link to it gives leases. Its exported
// methods are for that link's session, and take what arrives on it.
type Peer struct {
	node *Replicator
	link *mesh.Link
	// closed is set before the partitions forget the peer. Whoever would make
	// one depend on it checks this under that partition's lock.
	closed atomic.Bool
	// introduction is the peer's latest Status with settings, and status its latest. They are
	// nil until all of its claims are in.
	introduction, status atomic.Pointer[peerpb.Status]
	// introduced says that it has had our first Status. progress.mu guards it.
	introduced bool
	window     transferWindow

	// The rest belongs to the link's reader.
	snapshots  map[int]*incoming
	hasClaimed bool
	batch      *pipe.Batch
}

// Attach tells a newly linked node all that it needs to know of this one. Batch
// takes what is sent in answer to one of its frames.
func (r *Replicator) Attach(link *mesh.Link, batch *pipe.Batch) *Peer {
	peer := &Peer{node: r, link: link, batch: batch, snapshots: map[int]*incoming{}}
	peer.window.size = firstWindow
	peer.measureLink(0)
	r.peers.Add(peer)
	for p := range r.All() {
		// Or a holder that the majority has replaced would step down to this one, whose copy is outdated.
		if p.role == roleHolder && r.clock.Now() >= wire.Time(r.serveUntil.Load()) {
			p.orphan("the node may have been taken for down")
		}
		if p.claimed {
			peer.control(p.claimMessage())
		}
		if p.quorum != nil {
			peer.countTowardQuorum(p)
		}
	}
	r.progress.introduce(peer)
	return peer
}

// Detach ends all that rests on the peer's lease. Left says that it said goodbye.
func (from *Peer) Detach(left bool) {
	r := from.node
	from.closed.Store(true)
	if !left {
		r.losses.note(from.boot(), r.clock.Now())
	}
	r.peers.Remove(func(p *Peer) bool { return p == from })
	for index := range from.snapshots {
		from.endSnapshot(index)
	}
	for p := range r.All() {
		from.onLinkEnd(p, left)
	}
	if !left && from.hasClaimed {
		r.observer.Interrupted(false)
	}
	wake.Signal(r.rerouted)
	r.invalidateView()
}

func (from *Peer) boot() uint64 { return from.link.Member.Boot }

func (from *Peer) name() string { return from.link.Member.Name }

func (from *Peer) outdated() bool { return (&Member{Member: from.link.Member}).Outdated() }

func (r *Replicator) peerWith(boot uint64) *Peer {
	return r.peers.Find(func(p *Peer) bool { return p.boot() == boot && !p.closed.Load() })
}

func (from *Peer) control(message *peerpb.Control) { from.link.Control(message) }

// change queues a change. Batch may be nil.
func (from *Peer) change(change *wire.Change, batch *pipe.Batch) {
	from.link.Begin().Change(change, from.link.Offset())
	batch.End(from.link.Conn)
}

func (r *Replicator) broadcast(message *peerpb.Control) {
	if peers := r.peers.All(); len(peers) > 0 {
		encoded := wire.Marshal(message)
		for _, p := range peers {
			p.link.Send(wire.KindControl, encoded)
		}
	}
}

// WithPartition calls handle with the partition that a peer has named locked.
func (r *Replicator) WithPartition(index int, batch *pipe.Batch, handle func(*Partition)) error {
	if index < 0 || index >= len(r.partitions) {
		return fmt.Errorf("%w: there is no partition %d", wire.ErrMalformed, index)
	}
	p := r.Lock(index, batch)
	handle(p)
	p.Unlock()
	return nil
}

// Leads reports whether p is a backup of this peer.
func (from *Peer) Leads(p *Partition) bool { return p.holder == from }

// Replaced reports whether the peer claims p, and another node holds it in a later epoch.
func (from *Peer) Replaced(p *Partition) bool {
	var theirs, newest uint64
	if p.role == roleHolder {
		newest = p.line.Epoch()
	}
	for _, c := range p.claims {
		if newest = max(newest, c.Epoch); c.peer == from {
			theirs = c.Epoch
		}
	}
	return theirs != 0 && lineage.Number(theirs) < lineage.Number(newest)
}

// HandleChange takes an encoded wire.Change.
func (from *Peer) HandleChange(data []byte, now wire.Time) error {
	var change wire.Change
	if err := change.Decode(data); err != nil {
		return err
	}
	return from.node.WithPartition(change.Partition, nil, func(p *Partition) { from.onChange(p, &change, now) })
}

// HandleAck takes an encoded wire.Ack.
func (from *Peer) HandleAck(data []byte) error {
	var ack wire.Ack
	if err := ack.Decode(data); err != nil {
		return err
	}
	return from.node.WithPartition(ack.Partition, from.batch, func(p *Partition) { from.onAck(p, ack.Version) })
}

// HandleControl takes a control message, and ignores one that is not about replication.
func (from *Peer) HandleControl(message *peerpb.Control, now wire.Time) error {
	switch body := message.GetBody().(type) {
	case *peerpb.Control_Status:
		from.onStatus(body.Status)
	case *peerpb.Control_Ask:
		return from.onAsk(body.Ask, now)
	case *peerpb.Control_Answer:
		from.node.campaign.onAnswer(from, body.Answer)
	default:
		return from.node.WithPartition(int(message.GetPartition()), nil, func(p *Partition) { from.onPartitionControl(p, message, now) })
	}
	return nil
}

func (from *Peer) onPartitionControl(p *Partition, message *peerpb.Control, now wire.Time) {
	switch body := message.GetBody().(type) {
	case *peerpb.Control_Claim:
		from.onClaim(p, body.Claim)
	case *peerpb.Control_Retract:
		from.onRetract(p, body.Retract.GetSuccessor(), now)
	case *peerpb.Control_Attach:
		from.onAttach(p, body.Attach)
	case *peerpb.Control_Snapshot:
		from.endSnapshot(p.index)
		from.snapshots[p.index] = &incoming{header: body.Snapshot}
	case *peerpb.Control_SnapshotEnd:
		from.onSnapshotEnd(p, body.SnapshotEnd, now)
	case *peerpb.Control_Reply:
		from.onReply(p, body.Reply, now)
	case *peerpb.Control_Release:
		from.onRelease(p, body.Release.GetToken())
	case *peerpb.Control_Handover:
		from.onHandover(p, body.Handover)
	case *peerpb.Control_Decline:
		from.onDecline(p)
	case *peerpb.Control_Missing:
		from.onMissing(p, body.Missing)
	case *peerpb.Control_Offer:
		from.onOffer(p, lineOf(body.Offer.GetLine()), body.Offer.GetSaved())
	case *peerpb.Control_Verdict:
		from.onVerdict(p, body.Verdict, now)
	case *peerpb.Control_Uncommitted:
		from.onUncommitted(p, body.Uncommitted.GetWrites())
	case *peerpb.Control_Inquiry:
		from.onInquiry(p)
	case *peerpb.Control_NoOrphan:
		p.forkResolved(from)
	}
}
