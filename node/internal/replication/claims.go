package replication

import (
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/replication/election"
	"github.com/hearthcache/hearth/node/internal/replication/lineage"
)

const (
	// successorFor outlasts any election round. A round that asked the new
	// holder before a handover and the old one after it thus hears of a holder.
	successorFor = election.RoundLimit + 200*time.Millisecond
	// attachGrace lets the new holder's Attach arrive before a backup that
	// has seen the handover acts as an orphan.
	attachGrace = 100 * time.Millisecond
)

// reported is what other nodes have said about a partition.
type reported struct {
	// claims are those of linked peers; more than one only around a handover or a split.
	claims []claim
	// successor is whom the partition was handed to, until that node claims it.
	successor      uint64
	successorUntil wire.Time
	// knownEpoch is the newest that it has heard of, and writtenEpoch the
	// newest that was announced to have writes.
	knownEpoch, writtenEpoch uint64
	// writtenEpochSaved says that writtenEpoch is from a file, and that no holder has spoken since.
	writtenEpochSaved bool
	votes             []vote
}

type claim struct {
	peer *Peer
	lineage.Claim
}

func (r *reported) forgetClaim(peer *Peer) bool {
	before := len(r.claims)
	r.claims = slices.DeleteFunc(r.claims, func(c claim) bool { return c.peer == peer })
	return len(r.claims) < before
}

// claimant returns the peer with the best claim, or nil.
func (r *reported) claimant() *Peer {
	var best claim
	for _, c := range r.claims {
		if best.peer == nil || !best.Beats(c.Claim) {
			best = c
		}
	}
	return best.peer
}

// knownHolder returns the linked peer that holds p or has just been handed it.
func (p *Partition) knownHolder(now wire.Time) *Peer {
	if claimant := p.claimant(); claimant != nil {
		return claimant
	}
	if p.role == roleBackup {
		return p.holder
	}
	if p.successor != 0 && now < p.successorUntil {
		return p.node.peerWith(p.successor)
	}
	return nil
}

func (p *Partition) ownClaim() lineage.Claim {
	return lineage.Claim{Epoch: p.line.Epoch(), Root: p.line.Root, Weight: p.weight}
}

// rivalFork reports whether another node holds a fork of p, and whether it prevails.
func (p *Partition) rivalFork() (rival, prevails bool) {
	for _, c := range p.claims {
		if !p.line.Includes(c.Epoch) {
			rival, prevails = true, prevails || c.Beats(p.ownClaim())
		}
	}
	return rival, prevails
}

func (p *Partition) claimMessage() *peerpb.Control {
	own := p.ownClaim()
	return &peerpb.Control{
		Partition: uint32(p.index),
		Body: &peerpb.Control_Claim{Claim: &peerpb.Claim{
			Epoch: own.Epoch, Root: own.Root, Weight: own.Weight, WrittenEpoch: p.writtenEpoch,
		}},
	}
}

// claim tells every node that this one holds p.
func (p *Partition) claim() {
	p.claimed, p.knownEpoch, p.writtenEpochSaved = true, max(p.knownEpoch, p.line.Epoch()), false
	if p.node.broadcast(p.claimMessage()); p.inherited {
		p.MayWrite()
	}
	wake.Signal(p.node.rerouted)
	p.node.Wake()
}

// claimOnceEstablished claims a partition won in an election, when its survivors have joined.
func (p *Partition) claimOnceEstablished() {
	if !p.claimed && !slices.ContainsFunc(p.backups, func(b backup) bool { return b.survivor && !b.confirmed }) {
		p.claim()
	}
}

func (from *Peer) onClaim(p *Partition, message *peerpb.Claim) {
	p.forgetClaim(from)
	p.claims = append(p.claims, claim{from, lineage.Claim{Epoch: message.GetEpoch(), Root: message.GetRoot(), Weight: message.GetWeight()}})
	if p.writtenEpochSaved {
		// The cluster may have started afresh since, with lower epochs.
		p.writtenEpoch, p.writtenEpochSaved = 0, false
	}
	p.knownEpoch, p.writtenEpoch = max(p.knownEpoch, message.GetEpoch()), max(p.writtenEpoch, message.GetWrittenEpoch())
	if p.successor == from.boot() {
		p.successor = 0
	}
	from.hasClaimed = true
	wake.Signal(p.node.rerouted)
	p.node.Wake()
}

func (from *Peer) onRetract(p *Partition, successor uint64, now wire.Time) {
	p.forgetClaim(from)
	if successor != 0 && p.role != roleHolder {
		p.successor, p.successorUntil = successor, now.Add(successorFor)
	}
	if p.holder == from {
		p.orphan("its holder has given it up")
		p.retryAt = now.Add(attachGrace)
	}
	wake.Signal(p.node.rerouted)
	p.node.Wake()
}
