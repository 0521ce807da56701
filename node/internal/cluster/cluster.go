package cluster

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/hotkeys"
	"github.com/hearthcache/hearth/node/internal/membership"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/receipts"
	"github.com/hearthcache/hearth/node/internal/store"
)

// CopiesSetting is the one of Config.Settings that peers read as a number.
const CopiesSetting = "copies"

// Config describes a node's part in its cluster.
type Config struct {
	Name         string
	Self         membership.Member
	Partitions   int
	Copies       int
	MinMembers   int
	MaxValueSize int
	MaxInFlight  int
	Memory       memory.Plan
	Caches       map[string]CacheConfig
	// Settings has a hash for each setting on which nodes should agree.
	Settings map[string]uint64
	// FoundAfter is how long a node that has met no other waits for an
	// existing cluster to find it, before it starts partitions of its own.
	FoundAfter time.Duration
	// Refusal, if not nil, says why the seeds keep out a node that has met no
	// other. While it gives an error, the node starts no partitions of its own.
	Refusal func() error
	// Left, if not nil, hears of each member that says goodbye on its link.
	Left func(membership.Member)

	Clock wire.Clock
	// Pause is seam.Env.Pause.
	Pause    func()
	Endpoint *pipe.Endpoint
	TLS      *tls.Config
	Logger   *slog.Logger
}

// Cluster is one node's part in its cluster.
type Cluster struct {
	config     Config
	clock      wire.Clock
	logger     *slog.Logger
	store      *store.Store
	mesh       *mesh.Mesh[*peer]
	caches     map[string]*cacheState
	partitions []partition
	receipts   receipts.Budget

	ctx     context.Context
	cancel  context.CancelFunc
	workers sync.WaitGroup

	// serveUntil is the wire.Time up to which this process is known to have
	// been awake, and in touch with min_members.
	serveUntil atomic.Int64
	// lastBeat belongs to the pulse.
	lastBeat wire.Time
	draining atomic.Bool
	stopped  atomic.Bool
	tokens   atomic.Uint64

	peers      sharedList[*peer]
	view       atomic.Pointer[view]
	viewStale  atomic.Bool
	kicks      chan struct{}
	rerouted   chan struct{}
	foundAt    wire.Time
	election   election
	board      board
	losses     losses
	watches    watches
	touches    touchQueue
	hotKeys    *hotkeys.Sampler
	admission  admission
	statistics statistics
	prefetches sync.Pool
}

// Start begins to serve, and to accept peers on listener.
func Start(config Config, listener net.Listener) (*Cluster, error) {
	c := &Cluster{
		config: config, clock: config.Clock, logger: config.Logger,
		partitions: make([]partition, config.Partitions),
		kicks:      make(chan struct{}, 1),
		rerouted:   make(chan struct{}, 1),
		hotKeys:    hotkeys.New(config.Memory.Entries),
		foundAt:    config.Clock.Now().Add(config.FoundAfter),
	}
	for i := range c.partitions {
		c.partitions[i].index = i
	}
	c.election.slate.width = config.Partitions
	c.receipts.Limit = config.Memory.Receipts
	c.admission.room = make(chan struct{}, 1)
	c.board.changed = make(chan struct{})
	c.watches.local = map[uint64]*subscription{}
	var err error
	c.store, err = store.New(store.Config{
		Partitions: config.Partitions, Capacity: config.Memory.Entries, Governor: config.Memory.Governor, Clock: c.clock, Lost: c.onLost,
	})
	if err != nil {
		return nil, err
	}
	c.caches = c.newCaches()
	c.ctx, c.cancel = context.WithCancel(context.Background())
	c.mesh = mesh.New(mesh.Config[*peer]{
		Cluster: config.Name, Self: config.Self, Clock: c.clock, Endpoint: config.Endpoint,
		TLS: config.TLS, Logger: c.logger,
		Open: c.openPeer, Changed: c.kick, Needs: c.needs,
		Recovering: func(boot uint64) bool { return c.losses.besides(boot, c.clock.Now()) },
	})
	c.view.Store(c.buildView(nil))
	c.mesh.Serve(listener)
	return c, nil
}

// Run starts the node's own work, once gossip has told it of members.
func (c *Cluster) Run(members []membership.Member) {
	c.SetMembers(members)
	c.beat(c.clock.Now())
	c.workers.Go(c.pulse)
	c.workers.Go(c.reconcile)
}

// Relink has every peer show its credentials again.
func (c *Cluster) Relink() { c.mesh.Relink() }

// SetMembers takes in whom gossip believes alive.
func (c *Cluster) SetMembers(members []membership.Member) { c.mesh.SetMembers(members) }

// Drain hands everything to other nodes, and waits until that is done, no
// node is left to take it, or ctx ends.
func (c *Cluster) Drain(ctx context.Context) error {
	c.draining.Store(true)
	c.invalidateView()
	if err := c.Await(ctx, func(s State) bool { return s.Drained }); err != nil {
		return err
	}
	return c.awaitMovedLoads(ctx)
}

// Leave stops serving, lets forwarded operations end, and says goodbye.
func (c *Cluster) Leave(ctx context.Context) {
	c.stopped.Store(true)
	c.awaitIdle(ctx)
	c.mesh.Leave(ctx)
}

// Close stops at once, and drops every entry.
func (c *Cluster) Close() {
	c.stopped.Store(true)
	c.cancel()
	c.mesh.Close()
	c.eachPartition(func(p *partition) {
		c.orphan(p, "the node is stopping")
		c.abortFlights(p)
	})
	c.workers.Wait()
	c.closeWatches()
	c.store.Close()
}

// Sweep removes what has expired on this node, and returns how many records that was.
func (c *Cluster) Sweep() int { return c.store.Sweep() }

// eachPartition calls visit with each partition locked in turn.
func (c *Cluster) eachPartition(visit func(*partition)) {
	for i := range c.partitions {
		p := &c.partitions[i]
		p.mu.Lock()
		visit(p)
		p.mu.Unlock()
	}
}

// kick has the reconciler look again.
func (c *Cluster) kick() { wake.Signal(c.kicks) }
