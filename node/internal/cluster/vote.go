package cluster

import (
	"slices"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/lineage"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

// voteFor outlasts the candidate's round, and the claim that may follow it.
const voteFor = 2 * roundLimit

// vote records that a candidate was told of no holder. Two candidates that
// cannot hear each other may both be heard here, and only one may win.
type vote struct {
	candidate *peer
	until     wire.Time
}

func (c *Cluster) onAsk(from *peer, ask *peerpb.Ask, now wire.Time) error {
	answer := &peerpb.Answer{Round: ask.GetRound(), Unsure: c.unsure(from, ask)}
	for _, candidacy := range ask.GetCandidacies() {
		err := c.inPartition(int(candidacy.GetPartition()), func(p *partition) {
			// A holder that stands for election has given up holding.
			if p.holder == from {
				c.orphan(p, "its holder stands for election")
			}
			if !answer.GetUnsure() {
				answer.Votes = append(answer.Votes, c.voteOn(p, from, candidacy, ask.GetVoters(), now))
			}
		})
		if err != nil {
			return err
		}
	}
	answer.Votes = slices.DeleteFunc(answer.Votes, func(v *peerpb.Vote) bool {
		return !v.GetTaken() && v.GetLine() == nil && v.GetKnownEpoch() == 0
	})
	from.control(&peerpb.Control{Body: &peerpb.Control_Answer{Answer: answer}})
	return nil
}

// unsure reports whether a node that was not asked may still hold a lease from
// this one, or is linked to it and unknown to the candidate.
func (c *Cluster) unsure(from *peer, ask *peerpb.Ask) bool {
	return slices.ContainsFunc(c.mesh.Roster().Peers, func(other mesh.Peer[*peer]) bool {
		switch {
		case other.Boot == from.Member.Boot || slices.Contains(ask.GetVoters(), other.Boot):
			return false
		case other.State == mesh.Up:
			return other.Session.closed.Load() || !slices.Contains(ask.GetDown(), other.Boot)
		default:
			return other.State == mesh.Lost
		}
	})
}

func (c *Cluster) voteOn(p *partition, from *peer, candidacy *peerpb.Candidacy, voters []uint64, now wire.Time) *peerpb.Vote {
	cast := &peerpb.Vote{Partition: uint32(p.index), KnownEpoch: p.knownEpoch, WrittenEpoch: p.writtenEpoch}
	holder := c.knownHolder(p, now)
	p.votes = slices.DeleteFunc(p.votes, func(v vote) bool { return now >= v.until || v.candidate == from })
	promised := slices.ContainsFunc(p.votes, func(v vote) bool {
		return !v.candidate.closed.Load() && !slices.Contains(voters, v.candidate.Member.Boot)
	})
	candidate := lineage.Candidate{Version: candidacy.GetVersion(), WasHolder: candidacy.GetWasHolder(), Boot: from.Member.Boot}
	outbid := p.standing && c.candidate(p).Beats(candidate)
	if p.role == roleHolder || p.role == roleBackup || holder != nil && holder != from || promised || outbid {
		cast.Taken = true
		return cast
	}
	// Epochs that nobody hears claimed must not pile up above those that are.
	p.standing, p.knownEpoch = false, max(p.knownEpoch, candidacy.GetVersion())
	p.votes = append(p.votes, vote{from, now.Add(voteFor)})
	if p.role == roleOrphan {
		cast.Line, cast.WasHolder = lineMessage(p.line), p.wasHolder
	}
	return cast
}
