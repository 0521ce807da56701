package replication

import (
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/replication/election"
	"github.com/hearthcache/hearth/node/internal/replication/lineage"
)

// After each failure in a row a partition waits longer, up to maxBackoffs times.
const (
	backoffStep = 40 * time.Millisecond
	maxBackoffs = 8
)

// campaign is the node's own candidacy: one round at a time, for many
// partitions at once. The reconciler starts and ends rounds.
type campaign struct {
	node  *Replicator
	batch election.Batch

	mu    sync.Mutex
	round *round
}

type round struct {
	id         uint64
	started    wire.Time
	view       *View
	voters     map[uint64]*Peer
	partitions []int
	answers    map[uint64]*peerpb.Answer
}

// roundLimit is never longer than a lease, after which the voters may have gone on without this node.
func (r *Replicator) roundLimit() time.Duration { return r.timing.Shorten(election.RoundLimit) }

func (p *Partition) backOff(now wire.Time) {
	p.failures = min(p.failures+1, maxBackoffs)
	// Two nodes that make each other fail must not stay in step.
	p.retryAt = now.Add(time.Duration(p.failures)*backoffStep - rand.N(backoffStep/2))
}

func (p *Partition) candidate() lineage.Candidate {
	if p.cameLate() {
		return lineage.Candidate{Boot: p.node.config.Self.Boot}
	}
	return lineage.Candidate{Version: p.line.Version, WasHolder: p.wasHolder, Boot: p.node.config.Self.Boot}
}

func (c *campaign) startRound(v *View, partitions []int) {
	r := &round{id: c.node.tokens.Add(1), started: c.node.clock.Now(), view: v, voters: map[uint64]*Peer{}, answers: map[uint64]*peerpb.Answer{}}
	ask := &peerpb.Ask{Round: r.id}
	for _, m := range v.members[1:] {
		if m.peer == nil {
			ask.Down = append(ask.Down, m.Boot)
		} else {
			r.voters[m.Boot], ask.Voters = m.peer, append(ask.Voters, m.Boot)
		}
	}
	for _, index := range c.batch.Choose(partitions) {
		p := c.node.Lock(index, nil)
		if p.inElection = p.role == roleNone || p.role == roleOrphan; p.inElection {
			r.partitions = append(r.partitions, index)
			own := p.candidate()
			ask.Candidacies = append(ask.Candidacies, &peerpb.Candidacy{Partition: uint32(index), Version: own.Version, WasHolder: own.WasHolder})
		}
		p.Unlock()
	}
	c.mu.Lock()
	c.round = r
	c.mu.Unlock()
	encoded := wire.Marshal(&peerpb.Control{Body: &peerpb.Control_Ask{Ask: ask}})
	for _, voter := range r.voters {
		voter.link.Send(wire.KindControl, encoded)
	}
	c.node.Wake()
}

func (c *campaign) onAnswer(from *Peer, answer *peerpb.Answer) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if r := c.round; r != nil && r.id == answer.GetRound() && r.voters[from.boot()] == from {
		r.answers[from.boot()] = answer
		c.node.Wake()
	}
}

// endRound acts on the round if it is over, and reports whether none is left.
func (c *campaign) endRound(v *View) bool {
	c.mu.Lock()
	r := c.round
	valid := r != nil && r.view == v && c.node.clock.Now().Sub(r.started) < c.node.roundLimit()
	open := valid && len(r.answers) < len(r.voters)
	if !open {
		c.round = nil
	}
	c.mu.Unlock()
	if r == nil || open {
		return !open
	}

	tallies := map[int]election.Tally{}
	for voter, answer := range r.answers {
		valid = valid && !answer.GetUnsure()
		for _, vote := range answer.GetVotes() {
			index := int(vote.GetPartition())
			tallies[index] = append(tallies[index], voteOf(voter, vote))
		}
	}
	c.decideRound(r, tallies, valid)
	if r.view == v {
		c.batch.Learn(len(r.partitions), c.node.clock.Now().Sub(r.started))
	}
	return true
}

func voteOf(voter uint64, message *peerpb.Vote) election.Vote {
	vote := election.Vote{
		Voter: voter, Refused: message.GetTaken(), WasHolder: message.GetWasHolder(), Withheld: message.GetWithheld(),
		KnownEpoch: message.GetKnownEpoch(), WrittenEpoch: message.GetWrittenEpoch(),
	}
	if message.GetLine() != nil {
		vote.Orphan = new(lineOf(message.GetLine()))
	}
	return vote
}

func (c *campaign) decideRound(r *round, tallies map[int]election.Tally, valid bool) {
	takenOver, started, hadHolder := 0, 0, false
	for _, index := range r.partitions {
		p := c.node.Lock(index, nil)
		// The clock is read for each, since the process may freeze at any point.
		now, tally := c.node.clock.Now(), tallies[index]
		switch {
		case !p.inElection:
		case !valid || now.Sub(r.started) >= c.node.roundLimit():
			p.retryAt = now.Add(backoffStep)
		case !tally.Wins(p.candidate()) || r.outdated(p, tally, now):
			p.backOff(now)
		default:
			if p.role == roleNone {
				started++
			} else {
				takenOver++
			}
			knownEpoch, _ := tally.Epochs()
			hadHolder = hadHolder || p.role != roleNone || max(knownEpoch, p.knownEpoch) != 0
			r.takeOver(p, tally, now)
		}
		p.inElection = false
		p.Unlock()
	}
	if hadHolder {
		c.node.observer.Interrupted(true)
	}
	if takenOver+started > 0 {
		c.node.logger.Info("took partitions that had no holder", "from_copies", takenOver, "empty", started)
	}
}

// outdated reports whether something has happened since the votes were cast that forbids a takeover.
// A node that has stopped must stay without partitions, since it saves only its orphans.
func (r *round) outdated(p *Partition, tally election.Tally, now wire.Time) bool {
	node := p.node
	return node.Stopped() || len(p.claims) > 0 || p.role == roleNone && node.draining.Load() ||
		now >= wire.Time(node.serveUntil.Load()) || node.mesh.Roster().SetAside ||
		slices.ContainsFunc(tally, func(v election.Vote) bool { return v.Orphan != nil && r.voters[v.Voter].closed.Load() })
}

// takeOver begins a new epoch. The other copies from the last one become its
// backups before anything is acknowledged, so that it has as many as are left.
func (r *round) takeOver(p *Partition, tally election.Tally, now wire.Time) {
	old := p.line
	knownEpoch, writtenEpoch := tally.Epochs()
	missed := tally.Missed(old, p.writtenEpoch)
	p.writtenEpoch = max(p.writtenEpoch, writtenEpoch)
	outdated := missed != 0
	if outdated {
		old.Missed = missed
	}
	switch {
	case p.role == roleNone:
		p.receipts.Start, p.marks.startedEmpty = now, now
	case outdated:
		p.discardOutdated(now)
	case !p.wasHolder:
		p.node.takeovers.Add(1)
	}
	survivors := tally.Survivors(old.Epoch())
	var backups []backup
	var boots []uint64
	for _, s := range survivors {
		backups, boots = append(backups, backup{peer: r.voters[s.Voter], survivor: true}), append(boots, s.Voter)
	}
	p.line = old.Continued(max(knownEpoch, p.knownEpoch), rand.Uint64(), p.node.config.Self.Boot, boots)
	p.promote(0, backups, p.line.Version)
	p.inherited = p.uncommitted && p.node.config.MinMembers > 1
	for i, s := range survivors {
		from := s.Orphan.Version
		if from != old.Version || outdated {
			from = 0
		}
		p.backups[i].synchronize(p, from, now)
	}
	p.claimOnceEstablished()
	r.awaitForks(p, tally, now)
	p.commit()
}
