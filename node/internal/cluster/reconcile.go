package cluster

import (
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// recheckEvery paces the reconciler while it waits for something that
	// sends no signal, such as the end of a delay.
	recheckEvery = 40 * time.Millisecond
	// passGap lets signals gather, so that a pass has more than one to act on.
	passGap = time.Millisecond
	// agreementWait is more than a change of members takes to reach them all.
	agreementWait = 2 * time.Second
	// typicalRecord stands in for the bytes of a record where they are not known.
	typicalRecord = 256
)

// pass is one look at every partition. It acts on how things are, not on what
// has happened, so that any step that fails is simply taken again.
type pass struct {
	*Cluster
	view      *view
	placement placement
	now       wire.Time
	// mayElect is false while a round is open, or the node may not take over.
	mayElect, mayFound bool
	candidates         []*partition
	// spent is the bytes on their way to each peer.
	spent map[*peer]int64
	// wishes are transfers that wait until all that is spent is known.
	wishes []wish
	census census
}

// census is what a pass found.
type census struct {
	held, others int
	// calm says that nothing is left to do; hasShare, that this node has every
	// copy which the view wants it to have.
	calm, hasShare bool
	// restless is the first partition that is not calm.
	restless *partition
	moves    map[*peer]*report.Move
}

type wish struct {
	partition *partition
	to        *peer
}

// reconcile moves holders and copies toward the ring, for the node's lifetime.
func (c *Cluster) reconcile() {
	recheck := time.NewTimer(0)
	defer recheck.Stop()
	var progress progress
	for {
		select {
		case <-c.ctx.Done():
			return
		case <-c.kicks:
		case <-recheck.C:
		}
		c.config.Pause()
		v := c.refreshView()
		found := c.runPass(v, c.endRound(v))
		if told := c.post(v, found); !found.calm || !told {
			recheck.Reset(recheckEvery)
		}
		if c.config.MinMembers > 1 && c.serving(v) && c.State().Settled {
			c.eachPartition((*partition).forgetDeadEpoch)
		}
		c.dropUndeclared(v)
		progress.note(c, v, found)
		wake.After(c.ctx, passGap)
	}
}

func (c *Cluster) runPass(v *view, roundOver bool) census {
	run := pass{Cluster: c, view: v, now: c.clock.Now(), spent: map[*peer]int64{}}
	decided := !v.undecided && !c.stopped.Load()
	run.census = census{calm: decided && v.notDown == len(v.members), hasShare: decided, moves: map[*peer]*report.Move{}}
	if decided {
		run.placement = v.placement()
		run.mayElect = roundOver && c.serving(v) && run.now < wire.Time(c.serveUntil.Load())
		run.mayFound = v.notDown > 1 || run.now >= c.foundAt && c.refusal() == nil
	}
	c.eachPartition(func(p *partition) {
		if decided {
			run.visit(p)
		}
		switch p.role {
		case roleHolder:
			run.census.held++
		case roleBackup, roleOrphan:
			run.census.others++
		case roleNone:
		}
	})
	sentTo := map[*peer]bool{}
	for _, w := range run.wishes {
		if w.to.window.admits(run.spent[w.to]) {
			sentTo[w.to] = true
			w.partition.mu.Lock()
			run.spent[w.to] += run.transfer(w.partition, w.to)
			w.partition.mu.Unlock()
		}
	}
	for to := range sentTo {
		to.measureLink(run.spent[to], c.clock)
	}
	if len(run.candidates) > 0 {
		c.startRound(v, run.candidates)
	}
	return run.census
}

func (run *pass) visit(p *partition) {
	wanted := run.placement.of(p.index)
	place := slices.Index(wanted, run.view.self())
	calm := false
	switch p.role {
	case roleHolder:
		calm = run.visitHolder(p, wanted)
	case roleBackup:
		calm = place > 0 && len(p.claims) == 1
	case roleOrphan:
		run.visitUnheld(p, true)
	case roleNone:
		calm = place < 0 && len(p.claims) == 1
		run.visitUnheld(p, place == 0 && run.mayFound)
	}
	if !calm && run.census.calm {
		run.census.calm, run.census.restless = false, p
	}
	if place == 0 && !p.claimed || place > 0 && p.role != roleBackup && !p.claimant().keepsFewerCopies(place) {
		run.census.hasShare = false
	}
}

// keepsFewerCopies reports whether a holder, which may be nil, is set to make
// no copy at that place, as during a rolling change of copies.
func (from *peer) keepsFewerCopies(place int) bool {
	if from == nil {
		return false
	}
	copies := from.introduction.Load().GetSettings()[CopiesSetting]
	return copies != 0 && copies <= uint64(place)
}

// visitUnheld handles a partition that this node neither holds nor follows.
func (run *pass) visitUnheld(p *partition, mayStand bool) {
	switch claimant := p.claimant(); {
	case p.offeredTo != nil:
		run.spent[p.offeredTo] += run.estimate(p)
	case run.now < p.retryAt:
	case claimant != nil && p.role == roleOrphan:
		run.wishes = append(run.wishes, wish{p, claimant})
	case mayStand && run.mayElect && run.knownHolder(p, run.now) == nil:
		run.candidates = append(run.candidates, p)
	}
}

// visitHolder takes the next step toward wanted, and reports whether none is
// needed. Copies are added before any is released, so there are never fewer.
func (run *pass) visitHolder(p *partition, wanted []*member) (calm bool) {
	rival, prevails := p.rivalry()
	if prevails {
		run.orphan(p, "another holder prevails")
		return false
	}
	busy := !p.claimed || p.quorum != nil
	for _, b := range p.backups {
		run.spent[b.peer] += b.cost
		busy = busy || !b.confirmed || b.releasing
	}
	if len(wanted) == 0 {
		return false
	}
	if owner := wanted[0].peer; owner != nil {
		run.pendingMove(owner).Partitions++
		run.steerMove(p, owner, busy)
		return false
	}
	if p.move != nil && !p.move.frozen {
		p.move = nil
	}

	missing := false
	for _, m := range wanted[1:] {
		if b := p.backupOn(m.peer); b == nil || !b.confirmed {
			run.pendingMove(m.peer).Copies++
			if missing = true; b == nil && run.now >= p.retryAt {
				run.wishes = append(run.wishes, wish{p, m.peer})
			}
		}
	}
	if missing || busy || p.move != nil {
		return false
	}
	for i := range p.backups {
		if b := &p.backups[i]; !slices.ContainsFunc(wanted, func(m *member) bool { return m.peer == b.peer }) {
			run.release(p, b)
		}
	}
	return !rival && len(p.backups) == len(wanted)-1
}

// steerMove brings p nearer to being handed to its owner.
func (run *pass) steerMove(p *partition, owner *peer, busy bool) {
	if p.move != nil && p.move.frozen {
		run.spent[p.move.to] += run.estimate(p)
		return
	}
	// An owner with another view might hand it straight back, or lack a link
	// to a watcher's node. A drain does not wait long for that.
	willing := owner.status.Load().GetView() == run.view.hash ||
		run.view.self().Draining && run.now.Sub(run.view.made) > agreementWait
	switch {
	case p.backupOn(owner) == nil:
		if p.move = nil; run.now >= p.retryAt {
			run.wishes = append(run.wishes, wish{p, owner})
		}
	case busy || !willing:
		p.move = nil
	case p.awaitsLoads(owner):
		p.move = &move{to: owner}
	default:
		run.wishes = append(run.wishes, wish{p, owner})
	}
}

// transfer starts what a wish was for, unless things have changed since. It
// returns about how many bytes that sends.
func (run *pass) transfer(p *partition, to *peer) int64 {
	b := p.backupOn(to)
	switch {
	case to.closed.Load():
	case p.role == roleOrphan && p.claimant() == to:
		run.offer(p, to)
		return run.estimate(p)
	case p.role != roleHolder || !p.claimed || p.move != nil && p.move.frozen:
	case b == nil:
		p.backups = append(p.backups, backup{peer: to, acked: p.committed})
		b = &p.backups[len(p.backups)-1]
		run.enlist(p, b, 0, run.clock.Now())
		return b.cost
	case !slices.ContainsFunc(p.backups, func(b backup) bool { return !b.confirmed || b.releasing }):
		if p.move = (&move{to: to}); !p.awaitsLoads(to) {
			run.freeze(p, run.clock.Now())
		}
		return run.estimate(p)
	}
	return 0
}

func (run *pass) estimate(p *partition) int64 {
	return snapshotOverhead + int64(run.store.Len(p.index))*typicalRecord
}

func (run *pass) pendingMove(to *peer) *report.Move {
	if run.census.moves[to] == nil {
		run.census.moves[to] = &report.Move{From: run.config.Self.Name, To: to.Member.Name}
	}
	return run.census.moves[to]
}
