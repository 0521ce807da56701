package membership

import (
	"context"
	"math"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/wake"
)

// leaveTimeout is a few rounds of gossip. Whoever misses the news, as when all
// leave at once, hears it from another member or finds this one dead.
const leaveTimeout = 300 * time.Millisecond

// Gossip is this node's part in the cluster's membership. Its methods are safe
// for concurrent use, also after Close.
type Gossip struct {
	env       netenv.Env
	cluster   string
	ip        netip.Addr // the advertised one
	seeds     []*seed
	log       *limitedLog
	list      *memberlist.Memberlist
	transport *transport
	view      *view
	name      *nameGuard

	beacons chan beacon
	// met is signalled by a join that has brought other members.
	met    chan struct{}
	failed chan error
	// admitted is set by the first such join.
	admitted atomic.Bool
	// incompatible counts the times that a node was refused for its protocol.
	incompatible atomic.Uint64

	// ctx ends the loops when the node leaves or closes.
	ctx    context.Context
	cancel context.CancelFunc
	loops  sync.WaitGroup

	// departed is set by the first of Leave and Close, which then closes left.
	// So memberlist is never asked to leave after its Shutdown, which panics.
	departed atomic.Bool
	left     chan struct{}
	closed   atomic.Bool
	draining atomic.Bool

	keysMu  sync.Mutex
	keyring *memberlist.Keyring
}

// Self returns this node as the others see it.
func (g *Gossip) Self() Member { return g.view.own().Member }

// Members returns a copy of the live members, sorted by name, one for each
// name. This node is always among them.
func (g *Gossip) Members() []Member { return g.view.members() }

// Changed has a value whenever Members may have changed since the last was
// received. It is for one consumer.
func (g *Gossip) Changed() <-chan struct{} { return g.view.changed }

// Failed delivers [ErrNameTaken] if an earlier node with this name turns up
// after Start. This node then leaves by itself, and must still be closed.
func (g *Gossip) Failed() <-chan error { return g.failed }

// SetDraining tells the cluster that this node is draining, without waiting.
func (g *Gossip) SetDraining() {
	if g.draining.Swap(true) {
		return
	}
	g.view.setDraining()
	// An update is dropped if it races with refuting a suspicion.
	for g.view.unpublished() && !g.departed.Load() {
		// The error says only that the queued broadcast has yet to go out.
		_ = g.list.UpdateNode(time.Nanosecond)
	}
}

// Leave tells the cluster that this node is gone, and stops looking for members.
// It returns within a third of a second, or when ctx ends.
func (g *Gossip) Leave(ctx context.Context) {
	g.depart()
	select {
	case <-g.left:
	case <-ctx.Done():
	}
}

func (g *Gossip) depart() {
	if g.departed.Swap(true) {
		return
	}
	g.cancel()
	g.name.release()
	go func() { // Close waits for left.
		defer close(g.left)
		self := g.Self()
		g.sendBeacon(g.view.successors(math.MaxInt), beacon{from: self.GossipAddr, leaving: true, left: packProcesses(self.processID())})
		_ = g.list.Leave(leaveTimeout) // A timeout is no failure: see leaveTimeout.
	}()
}

// Close frees the port and stops gossip. Without Leave, the others see a crash.
// A probe in flight inside memberlist ends within a second, and does no I/O.
func (g *Gossip) Close() {
	if !g.departed.Swap(true) {
		close(g.left)
	}
	g.cancel()
	<-g.left
	if !g.closed.Swap(true) {
		g.log.close()
		_ = g.list.Shutdown() // It returns no error but nil.
	}
	g.loops.Wait()
}

// rest sleeps between rounds of a loop, and reports whether to go on.
func (g *Gossip) rest(d time.Duration) bool {
	awake := wake.After(g.ctx, d)
	if awake {
		g.env.Pause()
	}
	return awake
}
