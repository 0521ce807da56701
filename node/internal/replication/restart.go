package replication

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/replication/lineage"
)

const (
	// returnWait is how long a node waits for those that stopped with it or after it.
	returnWait = 10 * time.Second
	// readWait is the same for a member that gossips but has not linked, as while it reads its file.
	readWait = 2 * time.Minute
)

// Restart carries a node's copies over a stop. A copy that comes back is an
// orphan, as if its node had been frozen, with these differences:
//
//   - No holder may go on in the epoch of a copy that was saved: see Withdraw.
//   - There is no election until the nodes that may have other copies are back.
//   - In a cluster that is already serving, a saved copy is only ever offered,
//     and adds nothing until those nodes are back: see heldBack.
//   - A winner does not serve until the forks among its voters are merged, nor
//     a holder that has merged one file until it has seen the others: see forks.
//   - In a merge it yields to what has been written since: see incoming.writtenSince.
//
// The zero Restart is that of a node with no file, and changes nothing.
type Restart struct {
	node *Replicator
	// waiting holds up elections. late says that the wait ended on finding a
	// cluster that serves, and unsettled that none has settled since the start.
	waiting, late, unsettled atomic.Bool
	// holding lasts as long as the wait, which a node that came late keeps for its copies alone.
	holding, withdrawn atomic.Bool

	mu    sync.Mutex
	began wire.Time
	// disagreedAt is about when the members' views began to differ.
	disagreedAt wire.Time
	// awaited were the members at the last stop, and absent are those that it waits for now.
	awaited, absent []string
	// leaving were the members when this stop began.
	leaving []string
}

// Restart returns what carries the node's copies over a stop.
func (r *Replicator) Restart() *Restart { return &r.restart }

// Await has the node wait for the members that its file names. It comes after
// the last Partition.Restore, and before any link.
func (r *Restart) Await(members []string) {
	r.node.progress.assumeSaved()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.began, r.awaited = r.node.clock.Now(), members
	r.node.foundAt = r.began.Add(r.node.config.FoundAfter)
	r.waiting.Store(true)
	r.holding.Store(true)
	r.unsettled.Store(true)
}

// Awaits reports whether members that the file names may still be about to return.
func (r *Restart) Awaits() bool { return r.holding.Load() }

// Absent returns the names of the members for which the node waits.
func (r *Restart) Absent() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.absent
}

// waits reports whether the node still waits, and ends the wait if it can. It
// is for the reconciler. MayFound says that the node has looked for others.
func (r *Restart) waits(v *View, now wire.Time, mayFound bool) bool {
	if !r.waiting.Load() {
		return false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	others := v.members[1:]
	if r.node.State().Ready || slices.ContainsFunc(others, func(m Member) bool { return m.peer != nil && m.peer.status.Load().GetReady() }) {
		r.late.Store(true)
		r.absent = nil
		r.waiting.Store(false)
		return false
	}
	var unlinked []string
	for _, m := range others {
		if m.Down {
			unlinked = append(unlinked, m.Name)
		}
	}
	if r.waitsFor(v, unlinked, now, !mayFound) {
		return true
	}
	r.waiting.Store(false)
	r.holding.Store(false)
	return false
}

// reviewHold ends the wait of a node that came late, if it can. It is for the
// reconciler. Saved says that the node still has saved copies.
func (r *Restart) reviewHold(v *View, now wire.Time, saved bool) {
	if !r.holding.Load() || !r.late.Load() {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	var unlinked []string
	for _, m := range v.members {
		if m.Down && slices.Contains(r.awaited, m.Name) {
			unlinked = append(unlinked, m.Name)
		}
	}
	// Once the views agree, every holder has heard who else has a file.
	if v.agreed() || r.disagreedAt == 0 {
		r.disagreedAt = now
	}
	disagreed := !v.agreed() && now.Sub(r.disagreedAt) < returnWait
	// A drain may need this node to take copies.
	if !saved || slices.ContainsFunc(v.members, func(m Member) bool { return m.Draining }) || !r.waitsFor(v, unlinked, now, disagreed) {
		r.absent = nil
		r.holding.Store(false)
	}
}

// waitsFor reports whether the wait goes on, for a member or regardless, and notes who is missing. It needs mu.
func (r *Restart) waitsFor(v *View, unlinked []string, now wire.Time, regardless bool) bool {
	var absent []string
	for _, name := range r.awaited {
		if !slices.ContainsFunc(v.members[1:], func(m Member) bool { return m.Name == name && m.peer != nil && !m.Draining }) {
			absent = append(absent, name)
		}
	}
	waited, all := now.Sub(r.began), sortedSet(absent, unlinked)
	if regardless || len(absent) > 0 && waited < returnWait || len(unlinked) > 0 && waited < readWait {
		r.absent = all
		return true
	}
	if r.absent = nil; len(all) > 0 {
		r.node.logger.Warn("going on without members that may have saved entries", "members", all)
	}
	return false
}

// noteMembers keeps the present members in mind for the file. One that has a
// file may have gone by the time that this node stops.
func (r *Restart) noteMembers() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	var present []string
	for _, m := range r.node.View().members[1:] {
		if !m.Down {
			present = append(present, m.Name)
		}
	}
	r.leaving = sortedSet(r.leaving, present, r.absent)
	return r.leaving
}

// Withdraw has the node back up nothing any more, before it says goodbye. It
// returns the members that may save at the same time, or later.
//
// A holder takes a backup that has said goodbye for gone, and goes on in the same
// epoch. Were that copy to come back and be elected, its history would seem to
// cover the holder's later writes. An offer from a backup makes a holder of any
// release stand for election again, and so end the epoch.
func (r *Restart) Withdraw() (members []string) {
	r.withdrawn.Store(true)
	for p := range r.node.All() {
		if holder := p.holder; p.role == roleBackup {
			p.orphan("the node is about to save it")
			holder.sendOffer(p) // and heeds no verdict
		}
	}
	return r.noteMembers()
}

func sortedSet(lists ...[]string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(lists...))))
}

// Summary returns what there is to save of p, beside its records.
func (p *Partition) Summary() lineage.Summary {
	return lineage.Summary{Line: p.line, WasHolder: p.wasHolder, KnownEpoch: p.knownEpoch, WrittenEpoch: p.writtenEpoch}
}

// Restore undoes Summary, once p's records are in the store. Receipts are not
// saved, so a repeat of a write from before gets an unknown outcome.
func (p *Partition) Restore(saved lineage.Summary, savedAt wire.Time) {
	p.knownEpoch, p.writtenEpoch, p.writtenEpochSaved = saved.KnownEpoch, saved.WrittenEpoch, true
	if saved.Line.Epoch() != 0 {
		p.role, p.line, p.wasHolder, p.savedAt = roleOrphan, saved.Line, saved.WasHolder, savedAt
		p.receipts.Start = p.node.clock.Now()
	}
}

// cameLate reports whether p's copy is from a file, and the cluster was already
// serving. Its version says nothing against those of a partition that has started
// empty since, so in an election it counts as no copy.
func (p *Partition) cameLate() bool { return p.savedAt != 0 && p.node.restart.late.Load() }

// heldBack reports whether p's copy may only correct the holder's values so far.
// What it would add, a file that is still to come may have replaced.
func (p *Partition) heldBack() bool { return p.savedAt != 0 && p.node.restart.holding.Load() }

// offerWaits reports whether p's copy has done all that it may for its holder.
// The first release cannot merge corrections alone.
func (p *Partition) offerWaits() bool {
	holder := p.claimant()
	return holder != nil && p.heldBack() && (p.corrected == holder || holder.outdated())
}
