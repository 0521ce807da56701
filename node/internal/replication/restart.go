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
//   - In a cluster that is already serving, a saved copy is only ever offered.
//   - A winner does not serve until the forks among its voters are merged: see forks.
//   - In a merge it yields to what has been written since: see incoming.writtenSince.
//
// The zero Restart is that of a node with no file, and changes nothing.
type Restart struct {
	node *Replicator
	// waiting holds up elections. late says that the wait ended on finding a
	// cluster that serves, and unsettled that none has settled since the start.
	waiting, late, unsettled atomic.Bool
	withdrawn                atomic.Bool

	mu    sync.Mutex
	began wire.Time
	// awaited were the members at the last stop, and absent are those that hold up elections now.
	awaited, absent []string
	// leaving were the members when this stop began.
	leaving []string
}

// Restart returns what carries the node's copies over a stop.
func (r *Replicator) Restart() *Restart { return &r.restart }

// Await has the node wait for the members that its file names. It comes after
// the last Partition.Restore, and before any link.
func (r *Restart) Await(members []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.began, r.awaited = r.node.clock.Now(), members
	r.node.foundAt = r.began.Add(r.node.config.FoundAfter)
	r.waiting.Store(true)
	r.unsettled.Store(true)
}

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
	var absent []string
	for _, name := range r.awaited {
		if !slices.ContainsFunc(others, func(m Member) bool { return m.Name == name && m.peer != nil && !m.Draining }) {
			absent = append(absent, name)
		}
	}
	var unlinked []string
	for _, m := range others {
		if m.Down {
			unlinked = append(unlinked, m.Name)
		}
	}
	waited, all := now.Sub(r.began), sortedSet(absent, unlinked)
	if !mayFound || len(absent) > 0 && waited < returnWait || len(unlinked) > 0 && waited < readWait {
		r.absent = all
		return true
	}
	if r.absent = nil; len(all) > 0 {
		r.node.logger.Warn("going on without members that may have saved entries", "members", all)
	}
	r.waiting.Store(false)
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
