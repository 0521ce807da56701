package cluster

import (
	"context"
	"crypto/tls"
	"net"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/cowlist"
	"github.com/hearthcache/hearth/node/internal/events"
	"github.com/hearthcache/hearth/node/internal/following"
	"github.com/hearthcache/hearth/node/internal/loads"
	"github.com/hearthcache/hearth/node/internal/membership"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/operations"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/request"
	"github.com/hearthcache/hearth/node/internal/restart"
	"github.com/hearthcache/hearth/node/internal/savefile"
	"github.com/hearthcache/hearth/node/internal/status"
	"github.com/hearthcache/hearth/node/internal/store"
)

const idlePoll = 5 * time.Millisecond

// Config describes a node's part in its cluster.
type Config struct {
	replication.Config
	Name                      string
	MaxValueSize, MaxInFlight int
	Caches                    map[string]caches.Config
	Shares                    map[string]store.Share
	// ImplicitCaches are served with the default settings, unless Caches has them.
	ImplicitCaches []string
	Interpreter    operations.Interpreter
	// Left, if not nil, hears of each member that says goodbye on its link.
	Left func(membership.Member)
	// Dir, if not nil, is where copies are kept over a stop, and Stamp reads the clocks for that.
	Dir      *savefile.Dir
	Stamp    func() savefile.Stamp
	Endpoint *pipe.Endpoint
	// ClientPipes, if set, counts the open pipes of clients by their form.
	ClientPipes func() map[string]int64
	TLS         *tls.Config
}

// Cluster is one node's part in its cluster.
type Cluster struct {
	config Config
	cancel context.CancelFunc

	store      *store.Store
	caches     *caches.Set
	mesh       *mesh.Mesh
	replicator *replication.Replicator
	admission  *request.Admission
	operations *operations.Executor
	loads      *loads.Manager
	following  *following.Set
	watches    *events.Watches
	log        *events.Log
	nearCaches *events.NearCaches
	status     *status.Reporter
	// keeper is nil without a Dir.
	keeper *restart.Keeper

	sessions      cowlist.List[*session]
	cancellations request.Cancellations
	prefetches    sync.Pool
}

// Start reads what the node has saved, unless starting ends first. Then it begins
// to serve, and to accept peers on listener.
func Start(starting context.Context, config Config, listener net.Listener) (*Cluster, error) {
	c, name, plan := &Cluster{config: config}, config.Self.Name, config.Memory
	var err error
	c.store, err = store.New(store.Config{
		Partitions: config.Partitions, Capacity: plan.Entries, Governor: plan.Governor, Clock: config.Clock,
		Lost: func(record store.Record, why wire.EventKind) { c.log.Lost(record, why) },
	})
	if err != nil {
		return nil, err
	}
	c.store.SetShares(config.Shares)
	var ctx context.Context
	ctx, c.cancel = context.WithCancel(context.Background())
	c.caches = caches.NewSet(name, config.Caches, c.store, config.Logger)
	c.caches.AddImplicit(config.ImplicitCaches)
	c.admission = request.NewAdmission(name, config.MaxInFlight, plan.InFlight, config.Clock)
	c.watches, c.nearCaches = events.NewWatches(name), events.NewNearCaches(config.Partitions)
	c.log = events.NewLog(config.Partitions, c.store, c.watches, c.countLoss)
	c.mesh = mesh.New(mesh.Config{
		Cluster: config.Name, Self: config.Self, Clock: config.Clock, Endpoint: config.Endpoint, TLS: config.TLS, Logger: config.Logger,
		Open:       c.openSession,
		Changed:    func() { c.replicator.Wake() },
		Needs:      func(boot uint64) bool { return c.replicator.Needs(boot) },
		Recovering: func(boot uint64) bool { return c.replicator.Recovering(boot) },
	})
	c.replicator = replication.New(ctx, config.Config, c.store, c.mesh, observer{c}, mover{c})
	c.operations = operations.New(config.Partitions, plan.LargestEntry, c.store, c.admission, c.log, c.nearCaches)
	c.operations.Interpreter, c.operations.Clock = config.Interpreter, config.Clock
	c.loads = loads.New(ctx, loads.Config{
		Partitions: config.Partitions, MaxValueSize: config.MaxValueSize, LargestEntry: plan.LargestEntry,
		Backend: c.BorrowingBackend(), Clock: config.Clock, Pause: config.Pause,
	}, c.replicator, c.store, c.operations, c.admission)
	c.following = following.Start(ctx, following.Config{
		Parts:          following.Parts{Partitions: c.replicator, Operations: c.operations, Loads: c.loads, Clock: config.Clock},
		PartitionCount: config.Partitions, Memory: plan.Journals, Pause: config.Pause,
	}, c.caches)
	c.status = status.New(config.Name, config.Config, c.replicator, c.mesh, c.store, c.caches, &c.admission.Statistics)
	c.status.ClientPipes = config.ClientPipes
	if config.Dir != nil {
		c.keeper = restart.New(restart.Config{Config: config.Config, Cluster: config.Name, Dir: config.Dir, Stamp: config.Stamp}, c.replicator, c.store)
		if err := c.keeper.Restore(starting); err != nil {
			c.Close(starting)
			return nil, err
		}
	}
	c.mesh.Serve(listener)
	return c, nil
}

func (c *Cluster) countLoss(stored *store.Cache, why wire.EventKind) {
	if cache := c.caches.Get(stored.Name); cache != nil {
		cache.CountLoss(why)
	}
}

// Run starts the node's own work, once gossip has told it of members.
func (c *Cluster) Run(members []membership.Member) {
	c.SetMembers(members)
	c.replicator.Run()
}

// Status returns what describes the node and its cluster.
func (c *Cluster) Status() *status.Reporter { return c.status }

// Admission returns what counts requests, and says when a listener must hold its clients back.
func (c *Cluster) Admission() *request.Admission { return c.admission }

// State returns how far the node has got.
func (c *Cluster) State() replication.State { return c.replicator.State() }

// Await waits until reached accepts the node's state.
func (c *Cluster) Await(ctx context.Context, reached func(replication.State) bool) error {
	return c.replicator.Await(ctx, reached)
}

// Rerouted signals, to one receiver, that the table of routes may have changed.
func (c *Cluster) Rerouted() <-chan struct{} { return c.replicator.Rerouted() }

// Relink has every peer show its credentials again.
func (c *Cluster) Relink() { c.mesh.Relink() }

// SetMembers takes in whom gossip believes alive.
func (c *Cluster) SetMembers(members []membership.Member) { c.mesh.SetMembers(members) }

// Sweep removes what has expired on this node, and returns how many records that was.
func (c *Cluster) Sweep() int { return c.store.Sweep() }

// Drain hands everything to other nodes, and waits until that is done and its
// loads have ended, no node is left to take it, or ctx ends.
func (c *Cluster) Drain(ctx context.Context) error {
	if err := c.replicator.Drain(ctx); err != nil {
		return err
	}
	return waitUntil(ctx, func() bool { return !c.loads.Moved() })
}

// Leave stops serving, lets forwarded requests end, and says goodbye.
func (c *Cluster) Leave(ctx context.Context) {
	c.replicator.Stop()
	_ = waitUntil(ctx, c.admission.Idle) // those that are left are answered when the links end
	if c.keeper != nil {
		c.keeper.Withdraw()
	}
	c.mesh.Leave(ctx)
}

func waitUntil(ctx context.Context, done func() bool) error {
	for !done() {
		if !wake.After(ctx, idlePoll) {
			return ctx.Err()
		}
	}
	return nil
}

// Close stops at once, and drops every entry. After Leave it first saves them, unless saving ends.
func (c *Cluster) Close(saving context.Context) {
	c.replicator.Stop()
	c.cancel()
	c.mesh.Close()
	c.replicator.Close()
	c.following.Wait()
	c.loads.Wait()
	c.watches.Close()
	if c.keeper != nil {
		c.keeper.Save(saving)
	}
	c.store.Close()
}
