package replication

import (
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/replication/plan"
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

// pass is one look at every partition.
type pass struct {
	node *Replicator
	view *View
	now  wire.Time
	// mayElect is false while a round is open, or the node may not take over.
	mayElect, mayFound bool
	candidates         []int
	troubles           []mesh.Trouble
	// underWay is what is on its way to each peer. New transfers wait until all of it is known.
	underWay  map[*Peer]traffic
	transfers []transfer
	// inquired are the offers that go before the other transfers.
	inquired []transfer
	found    findings
	// held and nodes are kept for their memory.
	held  plan.Held
	nodes []uint64
}

// findings are what a pass found.
type findings struct {
	held, others int
	// inPlace says that nothing is left to do; hasShare, that this node has every
	// copy which the view wants it to have.
	inPlace, hasShare bool
	// saved says that some copy is still as the file had it.
	saved bool
	// misplaced is the first partition that is not in place.
	misplaced *Partition
	moves     map[*Peer]*report.Move
}

type transfer struct {
	partition int
	to        *Peer
}

// reconcile moves holders and copies toward the ring, for the node's lifetime.
func (r *Replicator) reconcile() {
	recheck := time.NewTimer(0)
	defer recheck.Stop()
	var stuck stuckLog
	for {
		select {
		case <-r.ctx.Done():
			return
		case <-r.wakeUps:
		case <-recheck.C:
		}
		r.config.Pause()
		v := r.refreshView()
		found := r.runPass(v, r.campaign.endRound(v))
		if told := r.progress.publish(v, found); !found.inPlace || !told {
			recheck.Reset(recheckEvery)
		}
		if r.config.MinMembers > 1 && v.Serving() && r.State().Settled {
			for p := range r.All() {
				p.forgetDeadEpoch()
			}
		}
		r.observer.Reconciled(v)
		stuck.note(r, v, found.misplaced)
		wake.After(r.ctx, passGap)
	}
}

func (r *Replicator) runPass(v *View, roundOver bool) findings {
	run := pass{node: r, view: v, now: r.clock.Now(), underWay: map[*Peer]traffic{}}
	decided := !v.undecided && !r.Stopped()
	run.found = findings{inPlace: decided && v.notDown == len(v.members), hasShare: decided, moves: map[*Peer]*report.Move{}}
	if decided {
		v.placement() // not under a partition's lock
		run.troubles = r.mesh.Troubles()
		run.mayElect = roundOver && v.Serving() && run.now < wire.Time(r.serveUntil.Load())
		run.mayFound = v.notDown > 1 || run.now >= r.foundAt && r.Refusal() == nil
	}
	if r.restart.waits(v, run.now, run.mayFound) {
		run.mayElect = false
	}
	anyHeld := false
	for p := range r.All() {
		if decided {
			run.visit(p)
		}
		anyHeld = anyHeld || p.claimed || len(p.claims) > 0
		run.found.saved = run.found.saved || p.savedAt != 0
		switch p.role {
		case roleHolder:
			run.found.held++
		case roleBackup, roleOrphan:
			run.found.others++
		case roleNone:
		}
	}
	// A node whose share is empty must not be ready first: others take that to mean that the cluster serves.
	run.found.hasShare = run.found.hasShare && anyHeld
	r.restart.reviewHold(v, run.now, run.found.saved)
	run.startTransfers()
	if len(run.candidates) > 0 {
		r.campaign.startRound(v, run.candidates)
	}
	return run.found
}

func (run *pass) visit(p *Partition) {
	wanted := run.view.Wanted(p.index)
	place := slices.Index(wanted, 0)
	inPlace := false
	switch p.role {
	case roleHolder:
		inPlace = run.visitHeld(p, wanted)
	case roleBackup:
		inPlace = place > 0 && len(p.claims) == 1
	case roleOrphan, roleNone:
		inPlace = p.role == roleNone && place < 0 && len(p.claims) == 1
		run.visitUnheld(p, place == 0)
	}
	if !inPlace && run.found.inPlace {
		run.found.inPlace, run.found.misplaced = false, p
	}
	if place == 0 && !p.claimed || place > 0 && p.role != roleBackup && !p.claimant().keepsFewerCopies(place) {
		run.found.hasShare = false
	}
}

// keepsFewerCopies reports whether a holder, which may be nil, is set to make
// no copy at that place, as during a rolling change of copies.
func (from *Peer) keepsFewerCopies(place int) bool {
	if from == nil {
		return false
	}
	copies := from.introduction.Load().GetSettings()[CopiesSetting]
	return copies != 0 && copies <= uint64(place)
}

func (run *pass) visitUnheld(p *Partition, owner bool) {
	if p.offeredTo != nil {
		run.add(p.offeredTo, run.estimate(p))
	}
	switch (plan.Unheld{
		Orphan: p.role == roleOrphan, Founder: owner && run.mayFound, Waiting: p.offeredTo != nil || run.now < p.retryAt || p.offerWaits(),
		Claimed: len(p.claims) > 0, HolderKnown: p.knownHolder(run.now) != nil, MayElect: run.mayElect && (owner || !p.cameLate()),
	}).Next() {
	case plan.Offer:
		if offer := (transfer{p.index, p.claimant()}); p.inquired {
			run.inquired = append(run.inquired, offer)
		} else {
			run.transfers = append(run.transfers, offer)
		}
	case plan.CallAVote:
		run.candidates = append(run.candidates, p.index)
	default:
	}
}

// visitHeld takes the next step toward wanted, and reports whether none is needed.
func (run *pass) visitHeld(p *Partition, wanted []int) (inPlace bool) {
	var step plan.Step
	step, run.nodes = run.describe(p, wanted).Next(run.nodes[:0])
	if step == plan.StepDown {
		p.orphan("another holder prevails")
		return false
	}
	if p.forks != nil {
		p.chaseForks(run.now)
		return false
	}
	run.count(p, wanted)
	if !p.Frozen() && step != plan.HandOver {
		p.move = nil
	}
	for _, boot := range run.nodes {
		switch {
		case step == plan.Copy && run.view.peerWith(boot).status.Load().GetHoldsBack():
		case step == plan.HandOver, step == plan.Copy && run.now >= p.retryAt:
			run.transfers = append(run.transfers, transfer{p.index, run.view.peerWith(boot)})
		case step == plan.HoldBack:
			p.move = &move{to: run.view.peerWith(boot)}
		case step == plan.Release:
			p.backups[slices.IndexFunc(p.backups, func(b backup) bool { return b.peer.boot() == boot })].release(p)
		}
	}
	return step == plan.Rest
}

func (run *pass) describe(p *Partition, wanted []int) *plan.Held {
	v, held := run.view, &run.held
	*held = plan.Held{
		Self: v.self().Boot, Draining: v.self().Draining, Wanted: held.Wanted[:0], Backups: held.Backups[:0],
		Announcing: !p.claimed || p.quorum != nil, Frozen: p.Frozen(),
	}
	held.Rival, held.RivalPrevails = p.rivalFork()
	for _, member := range wanted {
		held.Wanted = append(held.Wanted, v.members[member].Boot)
	}
	for _, b := range p.backups {
		cutOff := len(wanted) > 0 && slices.Contains(run.troubles, mesh.Trouble{From: held.Wanted[0], To: b.peer.boot(), Down: true})
		held.Backups = append(held.Backups, plan.Backup{Node: b.peer.boot(), Confirmed: b.confirmed, Releasing: b.releasing, CutOff: cutOff})
	}
	if len(wanted) > 0 && wanted[0] != 0 {
		// An owner with another view might hand it straight back, or lack a link
		// to a follower. A drain does not wait long for that.
		owner := v.members[wanted[0]].peer
		held.OwnerAgrees = owner.status.Load().GetView() == v.hash || v.self().Draining && run.now.Sub(v.made) > agreementWait
		held.Blocked = run.node.mover.Blocks(p, owner.link)
	}
	return held
}

// count adds up what a held partition has on its way, and has yet to send.
func (run *pass) count(p *Partition, wanted []int) {
	for _, b := range p.backups {
		if b.cost > 0 {
			run.add(b.peer, traffic{partitions: 1, bytes: b.cost})
		}
	}
	if p.Frozen() {
		run.add(p.move.to, run.handover(p))
	}
	for place, member := range wanted {
		to := run.view.members[member].peer
		if b := p.backupOn(to); place == 0 && to != nil {
			run.pendingMove(to).Partitions++
			return
		} else if place > 0 && (b == nil || !b.confirmed) {
			run.pendingMove(to).Copies++
		}
	}
}

func (run *pass) startTransfers() {
	sentTo := map[*Peer]bool{}
	for _, t := range append(run.inquired, run.transfers...) {
		if t.to.window.admits(run.underWay[t.to], run.now) {
			sentTo[t.to] = true
			p := run.node.Lock(t.partition, nil)
			run.add(t.to, run.start(p, t.to))
			p.Unlock()
		}
	}
	for to := range sentTo {
		to.measureLink(run.underWay[to].bytes)
	}
}

// start begins a transfer, unless things have changed since it was planned. It
// returns about what that sends.
func (run *pass) start(p *Partition, to *Peer) traffic {
	b := p.backupOn(to)
	switch {
	case to.closed.Load():
	case p.role == roleOrphan && p.claimant() == to:
		if p.offeredTo == nil { // or an inquiry has come between
			to.offer(p)
		}
		return run.estimate(p)
	case p.role != roleHolder || !p.claimed || p.Frozen() || p.forks != nil:
	case b == nil:
		p.backups = append(p.backups, backup{peer: to, acked: p.committed})
		b = &p.backups[len(p.backups)-1]
		b.synchronize(p, 0, run.node.clock.Now())
		return traffic{partitions: 1, bytes: b.cost}
	case !slices.ContainsFunc(p.backups, func(b backup) bool { return !b.confirmed || b.releasing }):
		if p.move = (&move{to: to}); !run.node.mover.Blocks(p, to.link) {
			p.move.freeze(p, run.node.clock.Now())
		}
		return run.handover(p)
	}
	return traffic{}
}

func (run *pass) add(to *Peer, more traffic) {
	sum := run.underWay[to]
	run.underWay[to] = traffic{sum.partitions + more.partitions, sum.bytes + more.bytes, sum.frozen + more.frozen}
}

// estimate returns about what a snapshot of p would send.
func (run *pass) estimate(p *Partition) traffic {
	return traffic{partitions: 1, bytes: snapshotOverhead + int64(run.node.store.Len(p.index))*typicalRecord}
}

func (run *pass) handover(p *Partition) traffic {
	return traffic{partitions: 1, bytes: snapshotOverhead, frozen: run.node.store.Len(p.index)}
}

func (run *pass) pendingMove(to *Peer) *report.Move {
	if run.found.moves[to] == nil {
		run.found.moves[to] = &report.Move{From: run.view.self().Name, To: to.name()}
	}
	return run.found.moves[to]
}
