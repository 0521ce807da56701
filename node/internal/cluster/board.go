package cluster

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
	// Drained says that a draining node has nothing more to hand over, or nobody to take it.
	Drained bool
}

// board is where the reconciler posts what it found, for this node and its peers.
type board struct {
	mu      sync.Mutex
	state   State
	changed chan struct{} // closed and replaced when state changes
	moves   []report.Move
	current ownStatus
	sent    ownStatus
	sentAt  wire.Time
}

// ownStatus is a peerpb.Status that can be compared.
type ownStatus struct {
	standing
	held, backups int
}

type standing struct {
	view                  uint64
	calm, ready, draining bool
}

func (s ownStatus) message() *peerpb.Status {
	return &peerpb.Status{
		View: s.view, Calm: s.calm, Ready: s.ready, Draining: s.draining,
		Held: uint32(s.held), Backups: uint32(s.backups),
	}
}

// post publishes a pass's findings, and reports whether the peers have them all.
func (c *Cluster) post(v *view, found census) bool {
	b, now, draining := &c.board, c.clock.Now(), v.self().Draining
	b.mu.Lock()
	defer b.mu.Unlock()
	agreed := v.agreed()
	state := State{
		Ready: !draining && !v.self().setAside && (b.state.Ready || found.hasShare && agreed),
		Settled: found.calm && agreed && !slices.ContainsFunc(v.members, func(m member) bool {
			return m.Draining || m.peer != nil && !m.peer.status.Load().GetCalm()
		}),
		Drained: draining && (found.held+found.others == 0 ||
			!v.undecided && !v.hasSetAside() && (v.placement().copies == 0 || !c.serving(v))),
	}
	if state.Settled {
		c.losses.clear()
	}
	if state != b.state {
		if state.Ready && !b.state.Ready {
			c.logger.Info("ready", "members", len(v.members), "partitions", found.held, "backups", found.others)
		}
		b.state = state
		close(b.changed)
		b.changed = make(chan struct{})
	}
	b.moves = nil
	for _, move := range found.moves {
		b.moves = append(b.moves, *move)
	}
	slices.SortFunc(b.moves, func(x, y report.Move) int { return cmp.Compare(x.To, y.To) })

	b.current = ownStatus{standing{v.hash, found.calm, state.Ready, draining}, found.held, found.others}
	if now >= wire.Time(c.serveUntil.Load()) {
		// What it was handed now, it would have to stand for election with.
		b.current.view = 0
	}
	if b.current.standing != b.sent.standing || b.current != b.sent && now.Sub(b.sentAt) >= countsEvery {
		b.sent, b.sentAt = b.current, now
		encoded := wire.Marshal(&peerpb.Control{Body: &peerpb.Control_Status{Status: b.sent.message()}})
		for _, peer := range c.peers.all() {
			if peer.introduced {
				peer.Send(wire.KindControl, encoded)
			}
		}
	}
	return b.current == b.sent
}

// introduce sends a new peer its first Status.
func (c *Cluster) introduce(to *peer) {
	c.board.mu.Lock()
	defer c.board.mu.Unlock()
	status := c.board.sent.message()
	status.Version, status.Settings = version.String(), c.config.Settings
	to.control(&peerpb.Control{Body: &peerpb.Control_Status{Status: status}})
	to.introduced = true
}

func (c *Cluster) onStatus(from *peer, status *peerpb.Status) {
	first := from.introduction.CompareAndSwap(nil, status)
	if before := from.status.Swap(status); first || before.GetDraining() != status.GetDraining() {
		c.invalidateView()
	}
	if first && from.hasClaimed {
		c.reportGap(false)
	}
	c.kick()
}

// State returns how far the node has got.
func (c *Cluster) State() State {
	state, _ := c.watchState()
	return state
}

func (c *Cluster) watchState() (State, <-chan struct{}) {
	c.board.mu.Lock()
	defer c.board.mu.Unlock()
	state := c.board.state
	if c.draining.Load() || c.stopped.Load() {
		state.Ready, state.Settled = false, false
	}
	return state, c.board.changed
}

// Await waits until reached accepts the node's state.
func (c *Cluster) Await(ctx context.Context, reached func(State) bool) error {
	for {
		state, changed := c.watchState()
		if reached(state) {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		case <-c.ctx.Done():
			return cache.ErrClosed
		}
	}
}
