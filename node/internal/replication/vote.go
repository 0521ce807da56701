package replication

import (
	"slices"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/replication/election"
	"github.com/hearthcache/hearth/node/internal/replication/lineage"
)

// voteFor outlasts the candidate's round, and the claim that may follow it.
const voteFor = 2 * election.RoundLimit

// vote records the answer to a candidate.
type vote struct {
	candidate *Peer
	candidacy lineage.Candidate
	granted   bool
	until     wire.Time
}

func (from *Peer) onAsk(ask *peerpb.Ask, now wire.Time) error {
	answer := &peerpb.Answer{Round: ask.GetRound(), Unsure: from.node.peersThatMatter().Unsure(from.boot(), ask.GetVoters(), ask.GetDown())}
	// A candidate that drains has to be elected before it can hand anything over.
	answer.Unsure = answer.GetUnsure() || from.node.restart.waiting.Load() && !from.status.Load().GetDraining()
	for _, candidacy := range ask.GetCandidacies() {
		err := from.node.WithPartition(int(candidacy.GetPartition()), nil, func(p *Partition) {
			// A holder that stands for election has given up holding.
			if p.holder == from {
				p.orphan("its holder stands for election")
			}
			if !answer.GetUnsure() {
				answer.Votes = append(answer.Votes, from.voteOn(p, candidacy, ask.GetVoters(), now))
			}
		})
		if err != nil {
			return err
		}
	}
	answer.Votes = slices.DeleteFunc(answer.Votes, func(v *peerpb.Vote) bool {
		return !v.GetTaken() && v.GetLine() == nil && v.GetKnownEpoch() == 0 && !v.GetWithheld()
	})
	from.control(&peerpb.Control{Body: &peerpb.Control_Answer{Answer: answer}})
	return nil
}

func (r *Replicator) peersThatMatter() (peers election.Peers) {
	for _, known := range r.mesh.Roster().Peers {
		switch {
		case r.peerOn(known) != nil:
			peers.Linked = append(peers.Linked, known.Boot)
		case known.State == mesh.Up || known.State == mesh.Lost:
			peers.Lost = append(peers.Lost, known.Boot)
		}
	}
	return peers
}

func (from *Peer) voteOn(p *Partition, candidacy *peerpb.Candidacy, asked []uint64, now wire.Time) *peerpb.Vote {
	p.votes = slices.DeleteFunc(p.votes, func(v vote) bool { return now >= v.until || v.candidate == from || v.candidate.closed.Load() })
	voter := election.Voter{InService: p.role == roleHolder || p.role == roleBackup}
	if holder := p.knownHolder(now); holder != nil {
		voter.Holder = holder.boot()
	}
	for _, v := range p.votes {
		if v.granted {
			voter.Promised = append(voter.Promised, v.candidate.boot())
		} else {
			voter.Refused = append(voter.Refused, v.candidacy)
		}
	}
	if p.inElection {
		voter.Own = new(p.candidate())
	}

	cast := &peerpb.Vote{Partition: uint32(p.index), KnownEpoch: p.knownEpoch, WrittenEpoch: p.writtenEpoch}
	candidate := lineage.Candidate{Version: candidacy.GetVersion(), WasHolder: candidacy.GetWasHolder(), Boot: from.boot()}
	cast.Taken = !voter.Grants(candidate, asked)
	p.votes = append(p.votes, vote{from, candidate, !cast.GetTaken(), now.Add(voteFor)})
	if cast.GetTaken() {
		return cast
	}
	// Epochs that nobody hears claimed must not pile up above those that are.
	p.inElection, p.knownEpoch = false, max(p.knownEpoch, candidacy.GetVersion())
	if cast.Withheld = p.cameLate(); p.role == roleOrphan && !cast.GetWithheld() {
		cast.Line, cast.WasHolder = lineMessage(p.line), p.wasHolder
	}
	return cast
}
