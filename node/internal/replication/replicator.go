package replication

import (
	"context"
	"iter"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/cowlist"
	"github.com/hearthcache/hearth/node/internal/membership"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/receipts"
	"github.com/hearthcache/hearth/node/internal/replication/election"
	"github.com/hearthcache/hearth/node/internal/replication/hotkeys"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Failover outlasts the time for which a partition has no holder after a
// crash, with the usual failure timeout.
const Failover = 2 * pipe.UsualTimeout

// CopiesSetting is the one of Config.Settings that peers read as a number.
const CopiesSetting = "copies"

// Config describes a node's part in replication.
type Config struct {
	Self                           membership.Member
	Partitions, Copies, MinMembers int
	Memory                         memory.Plan
	// Settings has a hash for each setting on which nodes should agree, until SetSettings.
	Settings map[string]uint64
	// Followed says of a cache's name whether it follows its origin, so that a merge must take in none of its values.
	Followed map[string]bool
	// FoundAfter is how long a node that has met no other waits for an
	// existing cluster to find it, before it starts partitions of its own.
	FoundAfter time.Duration
	// Refusal, if not nil, says why the seeds keep out a node that has met no
	// other. While it gives an error, the node starts no partitions of its own.
	Refusal func() error

	Clock wire.Clock
	// Pause blocks while the process is frozen in a simulation.
	Pause  func()
	Logger *slog.Logger
}

// Replicator is one node's copies, and its part in keeping them in place.
type Replicator struct {
	config     Config
	clock      wire.Clock
	timing     pipe.Timing
	logger     *slog.Logger
	store      *store.Store
	mesh       *mesh.Mesh
	observer   Observer
	mover      Mover
	partitions []Partition
	receipts   receipts.Budget

	ctx     context.Context
	workers sync.WaitGroup

	// serveUntil is the wire.Time up to which this process is known to have
	// been awake, and in touch with min_members.
	serveUntil atomic.Int64
	// lastTick belongs to the goroutine that ticks.
	lastTick          wire.Time
	draining, stopped atomic.Bool
	tokens            atomic.Uint64
	// warned says that the backups of some partition may have been warned of uncommitted writes.
	warned atomic.Bool

	peers     cowlist.List[*Peer]
	view      atomic.Pointer[View]
	viewStale atomic.Bool
	wakeUps   chan struct{}
	rerouted  chan struct{}
	foundAt   wire.Time
	campaign  campaign
	progress  progress
	losses    losses
	restart   Restart
	touches   touchQueue
	hotKeys   *hotkeys.Sampler

	handovers, takeovers, merges, movedEntries atomic.Uint64
}

// New returns a Replicator that has no copies yet. Its work ends with ctx.
func New(ctx context.Context, config Config, records *store.Store, links *mesh.Mesh, observer Observer, mover Mover) *Replicator {
	r := &Replicator{
		config: config, clock: config.Clock, timing: pipe.Timing(config.Self.FailureTimeout), logger: config.Logger, ctx: ctx,
		store: records, mesh: links, observer: observer, mover: mover,
		partitions: make([]Partition, config.Partitions),
		wakeUps:    make(chan struct{}, 1),
		rerouted:   make(chan struct{}, 1),
		hotKeys:    hotkeys.New(config.Memory.Entries),
		foundAt:    config.Clock.Now().Add(config.FoundAfter),
	}
	for i := range r.partitions {
		r.partitions[i].node, r.partitions[i].index = r, i
	}
	r.campaign.node, r.campaign.batch = r, election.NewBatch(config.Partitions, r.roundLimit())
	r.progress.node, r.progress.changed, r.progress.settings = r, make(chan struct{}), config.Settings
	r.restart.node = r
	r.receipts.Limit = config.Memory.Receipts
	r.view.Store(r.buildView(nil))
	return r
}

// Run starts the node's own work, once the mesh has been told of members.
func (r *Replicator) Run() {
	r.tick(r.clock.Now())
	r.workers.Go(func() { r.every(r.timing.Shorten(tickEvery), r.tick) })
	r.workers.Go(r.maintain)
	r.workers.Go(r.reconcile)
}

// Drain hands everything to other nodes, and waits until that is done, no
// node is left to take it, or ctx ends.
func (r *Replicator) Drain(ctx context.Context) error {
	r.restart.noteMembers()
	r.draining.Store(true)
	r.invalidateView()
	return r.Await(ctx, func(s State) bool { return s.Drained })
}

// Stop has the node serve and move nothing more.
func (r *Replicator) Stop() { r.stopped.Store(true) }

// Stopped reports whether Stop has been called.
func (r *Replicator) Stopped() bool { return r.stopped.Load() }

// Close takes every copy out of service, once the context of New has ended.
func (r *Replicator) Close() {
	for p := range r.All() {
		p.orphan("the node is stopping")
		r.observer.Superseded(p)
	}
	r.workers.Wait()
}

// Lock returns a partition, locked. Batch, if not nil, takes what is queued for other nodes meanwhile.
func (r *Replicator) Lock(index int, batch *pipe.Batch) *Partition {
	p := &r.partitions[index]
	p.mu.Lock()
	p.batch = batch
	return p
}

// All yields each partition, locked in turn.
func (r *Replicator) All() iter.Seq[*Partition] {
	return func(yield func(*Partition) bool) {
		for i, more := 0, true; more && i < len(r.partitions); i++ {
			p := r.Lock(i, nil)
			more = yield(p)
			p.Unlock()
		}
	}
}

// Wake has the reconciler look again.
func (r *Replicator) Wake() { wake.Signal(r.wakeUps) }

// Rerouted signals, to one receiver, that members or holders may have changed.
func (r *Replicator) Rerouted() <-chan struct{} { return r.rerouted }

// Refusal says why the seeds keep this node out, if they do.
func (r *Replicator) Refusal() error {
	if r.config.Refusal == nil {
		return nil
	}
	return r.config.Refusal()
}

// AwaitsCluster reports whether the node still waits to be found by a cluster that may exist.
func (r *Replicator) AwaitsCluster() bool { return r.clock.Now() < r.foundAt }

// Report fills in the moves and the counters of replication.
func (r *Replicator) Report(node *report.Node) {
	node.Moves = r.progress.pendingMoves()
	node.Handovers, node.Takeovers = r.handovers.Load(), r.takeovers.Load()
	node.Merges, node.MovedEntries = r.merges.Load(), r.movedEntries.Load()
}
