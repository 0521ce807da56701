package replication

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/version"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

// countsEvery paces the Status messages in which only the counts differ.
const countsEvery = 250 * time.Millisecond

// State is how far a node has got.
type State struct {
	// Ready turns true when the node has its share, and false when it drains or is set aside.
	Ready bool
	// Settled says that views agree, nothing is moving and all copies are in place.
	Settled bool
	// Leaving says that the node drains or has stopped.
	Leaving bool
	// Drained says that a draining node has nothing more to hand over, or nobody to take it.
	Drained bool
}

// progress is what the reconciler last found, for this node and its peers.
type progress struct {
	node *Replicator

	mu       sync.Mutex
	state    State
	changed  chan struct{} // closed and replaced when state changes
	moves    []report.Move
	current  ownStatus
	sent     ownStatus
	sentAt   wire.Time
	settings map[string]uint64
}

// ownStatus is a peerpb.Status that can be compared.
type ownStatus struct {
	urgentStatus
	held, backups int
}

// urgentStatus is the part that peers act on, and are told of at once.
type urgentStatus struct {
	view                     uint64
	inPlace, ready, draining bool
	saved, holdsBack         bool
}

func (s ownStatus) message() *peerpb.Status {
	return &peerpb.Status{
		View: s.view, Calm: s.inPlace, Ready: s.ready, Draining: s.draining, Saved: s.saved, HoldsBack: s.holdsBack,
		Held: uint32(s.held), Backups: uint32(s.backups),
	}
}

// publish makes a pass's findings known, and reports whether the peers have them all.
func (pr *progress) publish(v *View, found findings) bool {
	r, now, draining := pr.node, pr.node.clock.Now(), v.self().Draining
	pr.mu.Lock()
	defer pr.mu.Unlock()
	agreed := v.agreed()
	state := State{
		Ready: !draining && !v.self().SetAside && (pr.state.Ready || found.hasShare && agreed),
		Settled: found.inPlace && agreed && !slices.ContainsFunc(v.members, func(m Member) bool {
			return m.Draining || m.peer != nil && !m.peer.status.Load().GetCalm()
		}),
		Drained: draining && (found.held+found.others == 0 ||
			!v.undecided && !v.hasSetAside() && (v.placement().copies == 0 || !v.Serving())),
	}
	if state.Settled {
		r.losses.clear()
		r.restart.unsettled.Store(false)
	}
	if state != pr.state {
		if state.Ready && !pr.state.Ready {
			r.logger.Info("ready", "members", len(v.members), "partitions", found.held, "backups", found.others)
		}
		pr.state = state
		close(pr.changed)
		pr.changed = make(chan struct{})
	}
	pr.moves = nil
	for _, move := range found.moves {
		pr.moves = append(pr.moves, *move)
	}
	slices.SortFunc(pr.moves, func(x, y report.Move) int { return cmp.Compare(x.To, y.To) })

	holdsBack := found.saved && r.restart.Awaits()
	pr.current = ownStatus{urgentStatus{v.hash, found.inPlace, state.Ready, draining, found.saved, holdsBack}, found.held, found.others}
	if now >= wire.Time(r.serveUntil.Load()) {
		// What it was handed now, it would have to stand for election with.
		pr.current.view = 0
	}
	if pr.current.urgentStatus != pr.sent.urgentStatus || pr.current != pr.sent && now.Sub(pr.sentAt) >= countsEvery {
		pr.sent, pr.sentAt = pr.current, now
		encoded := wire.Marshal(&peerpb.Control{Body: &peerpb.Control_Status{Status: pr.sent.message()}})
		for _, peer := range r.peers.All() {
			if peer.introduced {
				peer.link.Send(wire.KindControl, encoded)
			}
		}
	}
	return pr.current == pr.sent
}

// assumeSaved is for a peer that links before the first pass has looked.
func (pr *progress) assumeSaved() {
	pr.mu.Lock()
	defer pr.mu.Unlock()
	pr.sent.saved = true
}

// introduce sends a new peer its first Status.
func (pr *progress) introduce(to *Peer) {
	pr.mu.Lock()
	defer pr.mu.Unlock()
	pr.sendSettings(to)
	to.introduced = true
}

func (pr *progress) sendSettings(to *Peer) {
	status := pr.sent.message()
	status.Version, status.Settings = version.String(), pr.settings
	to.control(&peerpb.Control{Body: &peerpb.Control_Status{Status: status}})
}

// Settings returns the hash of each setting on which nodes should agree. Nobody may change them.
func (r *Replicator) Settings() map[string]uint64 {
	r.progress.mu.Lock()
	defer r.progress.mu.Unlock()
	return r.progress.settings
}

// SetSettings replaces them, and tells the peers before anything that is sent later.
func (r *Replicator) SetSettings(settings map[string]uint64) {
	pr := &r.progress
	pr.mu.Lock()
	defer pr.mu.Unlock()
	pr.settings = settings
	for _, peer := range r.peers.All() {
		if peer.introduced {
			pr.sendSettings(peer)
		}
	}
}

func (pr *progress) pendingMoves() []report.Move {
	pr.mu.Lock()
	defer pr.mu.Unlock()
	return append([]report.Move{}, pr.moves...)
}

func (pr *progress) watch() (State, <-chan struct{}) {
	pr.mu.Lock()
	defer pr.mu.Unlock()
	state := pr.state
	if state.Leaving = pr.node.draining.Load() || pr.node.Stopped(); state.Leaving {
		state.Ready, state.Settled = false, false
	}
	return state, pr.changed
}

func (from *Peer) onStatus(status *peerpb.Status) {
	first := from.introduction.Load() == nil
	if first || len(status.GetSettings()) > 0 {
		from.introduction.Store(status)
	}
	if before := from.status.Swap(status); first || before.GetDraining() != status.GetDraining() {
		from.node.invalidateView()
	}
	if first && from.hasClaimed {
		from.node.observer.Interrupted(false)
	}
	from.node.Wake()
}

// StatusOf returns the latest Status of m, or nil if that is another node and not linked.
func (r *Replicator) StatusOf(m *Member) *peerpb.Status {
	switch {
	case m.peer != nil:
		return m.peer.status.Load()
	case m.Boot != r.config.Self.Boot:
		return nil
	}
	r.progress.mu.Lock()
	defer r.progress.mu.Unlock()
	return r.progress.current.message()
}

// State returns how far the node has got.
func (r *Replicator) State() State {
	state, _ := r.progress.watch()
	return state
}

// Await waits until reached accepts the node's state.
func (r *Replicator) Await(ctx context.Context, reached func(State) bool) error {
	for {
		state, changed := r.progress.watch()
		if reached(state) {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		case <-r.ctx.Done():
			return cache.ErrClosed
		}
	}
}
