package cluster

import (
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/lineage"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

const (
	// successorFor outlasts any election round. A round that asked the new
	// holder before a handover and the old one after it thus hears of a holder.
	successorFor = roundLimit + 200*time.Millisecond
	// attachGrace lets the new holder's Attach arrive before a backup that
	// has seen the handover acts as an orphan.
	attachGrace = 100 * time.Millisecond
)

// hearsay is what other nodes have said about a partition.
type hearsay struct {
	// claims are those of linked peers; more than one only around a handover or a split.
	claims []claim
	// successor is whom the partition was handed to, until that node claims it.
	successor      uint64
	successorUntil wire.Time
	// knownEpoch is the newest that it has heard of, and writtenEpoch the
	// newest that was announced to have writes.
	knownEpoch, writtenEpoch uint64
	votes                    []vote
}

type claim struct {
	peer *peer
	lineage.Claim
}

func (h *hearsay) forgetClaim(peer *peer) bool {
	before := len(h.claims)
	h.claims = slices.DeleteFunc(h.claims, func(c claim) bool { return c.peer == peer })
	return len(h.claims) < before
}

// claimant returns the peer with the best claim, or nil.
func (h *hearsay) claimant() *peer {
	var best claim
	for _, c := range h.claims {
		if best.peer == nil || !best.Beats(c.Claim) {
			best = c
		}
	}
	return best.peer
}

// knownHolder returns the linked peer that holds p or has just been handed it.
func (c *Cluster) knownHolder(p *partition, now wire.Time) *peer {
	if claimant := p.claimant(); claimant != nil {
		return claimant
	}
	if p.role == roleBackup {
		return p.holder
	}
	if p.successor != 0 && now < p.successorUntil {
		return c.peerWith(p.successor)
	}
	return nil
}

func (p *partition) ownClaim() lineage.Claim {
	return lineage.Claim{Epoch: p.line.Epoch(), Root: p.line.Root, Weight: p.weight}
}

// rivalry reports whether another node holds a fork of p, and whether it prevails.
func (p *partition) rivalry() (rival, prevails bool) {
	for _, c := range p.claims {
		if !p.line.Includes(c.Epoch) {
			rival, prevails = true, prevails || c.Beats(p.ownClaim())
		}
	}
	return rival, prevails
}

func (p *partition) claimMessage() *peerpb.Control {
	own := p.ownClaim()
	return &peerpb.Control{
		Partition: uint32(p.index),
		Body: &peerpb.Control_Claim{Claim: &peerpb.Claim{
			Epoch: own.Epoch, Root: own.Root, Weight: own.Weight, WrittenEpoch: p.writtenEpoch,
		}},
	}
}

// claim tells every node that this one holds p.
func (c *Cluster) claim(p *partition) {
	p.claimed, p.knownEpoch = true, max(p.knownEpoch, p.line.Epoch())
	c.broadcast(p.claimMessage())
	wake.Signal(c.rerouted)
	c.kick()
}

// claimOnceEstablished claims a partition won in an election, when its heirs have joined.
func (c *Cluster) claimOnceEstablished(p *partition) {
	if !p.claimed && !slices.ContainsFunc(p.backups, func(b backup) bool { return b.heir && !b.confirmed }) {
		c.claim(p)
	}
}

func (c *Cluster) onClaim(p *partition, from *peer, message *peerpb.Claim) {
	p.forgetClaim(from)
	p.claims = append(p.claims, claim{from, lineage.Claim{Epoch: message.GetEpoch(), Root: message.GetRoot(), Weight: message.GetWeight()}})
	p.knownEpoch, p.writtenEpoch = max(p.knownEpoch, message.GetEpoch()), max(p.writtenEpoch, message.GetWrittenEpoch())
	if p.successor == from.Member.Boot {
		p.successor = 0
	}
	from.hasClaimed = true
	wake.Signal(c.rerouted)
	c.kick()
}

func (c *Cluster) onRetract(p *partition, from *peer, successor uint64, now wire.Time) {
	p.forgetClaim(from)
	if successor != 0 && p.role != roleHolder {
		p.successor, p.successorUntil = successor, now.Add(successorFor)
	}
	if p.holder == from {
		c.orphan(p, "its holder has given it up")
		p.retryAt = now.Add(attachGrace)
	}
	wake.Signal(c.rerouted)
	c.kick()
}
