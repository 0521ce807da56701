package cluster

import (
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/lineage"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

const (
	// roundLimit is how old the answers may be on which a node takes over.
	roundLimit = time.Second
	// After each setback in a row a partition waits longer, up to maxSetbacks times.
	setbackDelay = 40 * time.Millisecond
	maxSetbacks  = 8
)

// election is the node's own candidacy: one round at a time, for many
// partitions at once. The reconciler starts and ends rounds.
type election struct {
	slate slate

	mu    sync.Mutex
	round *round
}

type round struct {
	id         uint64
	started    wire.Time
	view       *view
	voters     []*peer
	partitions []*partition
	answers    map[*peer]*peerpb.Answer
}

// tally is what the voters said of one partition.
type tally struct {
	taken                    bool
	knownEpoch, writtenEpoch uint64
	orphans                  []orphanCopy
}

type orphanCopy struct {
	peer      *peer
	line      lineage.Line
	wasHolder bool
}

func (p *partition) setBack(now wire.Time) {
	p.setbacks = min(p.setbacks+1, maxSetbacks)
	// Two nodes that set each other back must not stay in step.
	p.retryAt = now.Add(time.Duration(p.setbacks)*setbackDelay - rand.N(setbackDelay/2))
}

func (c *Cluster) candidate(p *partition) lineage.Candidate {
	return lineage.Candidate{Version: p.line.Version, WasHolder: p.wasHolder, Boot: c.config.Self.Boot}
}

func (c *Cluster) startRound(v *view, candidates []*partition) {
	r := &round{id: c.tokens.Add(1), started: c.clock.Now(), view: v, answers: map[*peer]*peerpb.Answer{}}
	ask := &peerpb.Ask{Round: r.id}
	for _, m := range v.members[1:] {
		if m.peer == nil {
			ask.Down = append(ask.Down, m.Boot)
		} else {
			r.voters, ask.Voters = append(r.voters, m.peer), append(ask.Voters, m.Boot)
		}
	}
	for _, p := range c.election.slate.choose(candidates) {
		p.mu.Lock()
		if p.standing = p.role == roleNone || p.role == roleOrphan; p.standing {
			r.partitions = append(r.partitions, p)
			ask.Candidacies = append(ask.Candidacies, &peerpb.Candidacy{Partition: uint32(p.index), Version: p.line.Version, WasHolder: p.wasHolder})
		}
		p.mu.Unlock()
	}
	c.election.mu.Lock()
	c.election.round = r
	c.election.mu.Unlock()
	encoded := wire.Marshal(&peerpb.Control{Body: &peerpb.Control_Ask{Ask: ask}})
	for _, voter := range r.voters {
		voter.Send(wire.KindControl, encoded)
	}
	c.kick()
}

func (c *Cluster) onAnswer(from *peer, answer *peerpb.Answer) {
	c.election.mu.Lock()
	defer c.election.mu.Unlock()
	if r := c.election.round; r != nil && r.id == answer.GetRound() && slices.Contains(r.voters, from) {
		r.answers[from] = answer
		c.kick()
	}
}

// endRound acts on the round if it is over, and reports whether none is left.
func (c *Cluster) endRound(v *view) bool {
	c.election.mu.Lock()
	r := c.election.round
	valid := r != nil && r.view == v && c.clock.Now().Sub(r.started) < roundLimit
	open := valid && len(r.answers) < len(r.voters)
	if !open {
		c.election.round = nil
	}
	c.election.mu.Unlock()
	if r == nil || open {
		return !open
	}

	tallies := map[int]tally{}
	for voter, answer := range r.answers {
		valid = valid && !answer.GetUnsure()
		for _, vote := range answer.GetVotes() {
			t := tallies[int(vote.GetPartition())]
			t.taken, t.knownEpoch = t.taken || vote.GetTaken(), max(t.knownEpoch, vote.GetKnownEpoch())
			t.writtenEpoch = max(t.writtenEpoch, vote.GetWrittenEpoch())
			if vote.GetLine() != nil {
				t.orphans = append(t.orphans, orphanCopy{voter, lineOf(vote.GetLine()), vote.GetWasHolder()})
			}
			tallies[int(vote.GetPartition())] = t
		}
	}
	c.decideRound(r, tallies, valid)
	if r.view == v {
		c.election.slate.learn(len(r.partitions), c.clock.Now().Sub(r.started))
	}
	return true
}

func (c *Cluster) decideRound(r *round, tallies map[int]tally, valid bool) {
	takenOver, started, hadHolder := 0, 0, false
	for _, p := range r.partitions {
		p.mu.Lock()
		// The clock is read for each, since the process may freeze at any point.
		now, t := c.clock.Now(), tallies[p.index]
		switch {
		case !p.standing:
		case !valid || now.Sub(r.started) >= roundLimit:
			p.retryAt = now.Add(setbackDelay)
		case !c.wins(p, &t, now):
			p.setBack(now)
		default:
			if p.role == roleNone {
				started++
			} else {
				takenOver++
			}
			hadHolder = hadHolder || p.role != roleNone || max(t.knownEpoch, p.knownEpoch) != 0
			c.takeOver(p, &t, now)
		}
		p.standing = false
		p.mu.Unlock()
	}
	if hadHolder {
		c.reportGap(true)
	}
	if takenOver+started > 0 {
		c.logger.Info("took partitions that had no holder", "from_copies", takenOver, "empty", started)
	}
}

func (c *Cluster) wins(p *partition, t *tally, now wire.Time) bool {
	if t.taken || len(p.claims) > 0 || p.role == roleNone && c.draining.Load() ||
		now >= wire.Time(c.serveUntil.Load()) || c.mesh.Roster().SetAside {
		return false
	}
	return !slices.ContainsFunc(t.orphans, func(o orphanCopy) bool {
		rival := lineage.Candidate{Version: o.line.Version, WasHolder: o.wasHolder, Boot: o.peer.Member.Boot}
		return o.peer.closed.Load() || rival.Beats(c.candidate(p))
	})
}

// takeOver begins a new epoch. The other copies from the last one become its
// backups before anything is acknowledged, so that it has as many as are left.
func (c *Cluster) takeOver(p *partition, t *tally, now wire.Time) {
	old, knownEpoch := p.line, max(t.knownEpoch, p.knownEpoch)
	p.writtenEpoch = max(p.writtenEpoch, t.writtenEpoch)
	outdated := old.Predates(p.writtenEpoch)
	if outdated {
		old.Missed = p.writtenEpoch
	}
	switch {
	case p.role == roleNone:
		p.receipts.Start = now
	case outdated:
		c.disown(p, now)
	case !p.wasHolder:
		c.statistics.takeovers.Add(1)
	}
	var heirs []backup
	var boots, versions []uint64
	for _, o := range t.orphans {
		if o.line.Epoch() == old.Epoch() {
			heirs = append(heirs, backup{peer: o.peer, heir: true})
			boots, versions = append(boots, o.peer.Member.Boot), append(versions, o.line.Version)
		}
	}
	p.line = old.Continued(knownEpoch, rand.Uint64(), c.config.Self.Boot, boots)
	c.become(p, 0, heirs)
	c.resumeEvents(p, p.line.Version)
	for i := range p.backups {
		if versions[i] != old.Version || outdated {
			versions[i] = 0
		}
		c.enlist(p, &p.backups[i], versions[i], now)
	}
	c.claimOnceEstablished(p)
	c.commit(p)
}
