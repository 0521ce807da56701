package node

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/node/internal/membership"
)

const (
	// disconnectTimeout bounds each wait for others to let go of a node that has
	// drained: first its clients, then its peers.
	disconnectTimeout = 3 * time.Second
	// lastNodeTimeout is for clients that have no other node to go to.
	lastNodeTimeout = 500 * time.Millisecond
)

// The reasons, for use with [errors.Is], for which a node may stop uncleanly.
var (
	// ErrNameTaken means that a live node, started earlier, has the same name.
	ErrNameTaken = membership.ErrNameTaken
	// ErrDrainIncomplete means that the node stopped before it had handed
	// everything over. Backups take over, and entries that had none are lost.
	ErrDrainIncomplete = errors.New("the drain did not finish")
)

// life is how a node's end is asked for and awaited.
type life struct {
	// draining ends when the node is to drain, and halting when it is to stop at once.
	draining, halting context.Context
	drain             context.CancelFunc
	halt              context.CancelCauseFunc
	done              chan struct{}
	err               error // set before done is closed
}

func (l *life) begin() {
	l.halting, l.halt = context.WithCancelCause(context.Background())
	l.draining, l.drain = context.WithCancel(l.halting)
	l.done = make(chan struct{})
}

// Close drains the node: it hands its partitions to the others, leaves the
// cluster and stops. It returns what [Node.Err] does, and may be called again.
func (n *Node) Close() error { return n.Shutdown(context.Background()) }

// Shutdown is Close that stops at once when ctx ends, which the other nodes
// take for a crash.
func (n *Node) Shutdown(ctx context.Context) error {
	if ctx.Err() == nil {
		n.drain()
	}
	select {
	case <-n.done:
	case <-ctx.Done():
		n.halt(context.Cause(ctx))
		<-n.done
	}
	return n.err
}

// Done is closed once the node has stopped: by Close, by a drain that was
// asked of its admin endpoint, or by an error.
func (n *Node) Done() <-chan struct{} { return n.done }

// Err returns nil while the node runs and after a clean stop. Otherwise it is
// an [ErrNameTaken] or an [ErrDrainIncomplete].
func (n *Node) Err() error {
	select {
	case <-n.done:
		return n.err
	default:
		return nil
	}
}

// run owns the node's parts, and stops them in the end.
func (n *Node) run() {
	defer close(n.done)
	var followers sync.WaitGroup
	keys := n.guard.GossipKeys()
	following, stopFollowing := context.WithCancel(n.halting)
	followers.Go(func() { n.guard.Run(following) })
	followers.Go(func() { n.follow(following, keys) })
	select {
	case <-n.draining.Done():
		n.err = n.drainAndDelay()
	case n.err = <-n.gossip.Failed():
	}
	n.disconnectClients()
	if n.halting.Err() == nil {
		n.leave()
	}
	stopFollowing()
	n.reloadable.stop()
	n.gossip.Close()
	n.cluster.Close(n.halting)
	n.halt(nil)
	n.closeDataDir()
	n.origins.close()
	followers.Wait()
}

func (n *Node) follow(ctx context.Context, keys [][]byte) {
	for {
		select {
		case <-n.gossip.Changed():
			n.cluster.SetMembers(n.gossip.Members())
		case <-n.guard.KeysChanged():
			keys = n.rekey(keys)
		case <-ctx.Done():
			return
		}
	}
}

// rekey puts the current secrets to use, and returns their keys.
func (n *Node) rekey(old [][]byte) [][]byte {
	keys := n.guard.GossipKeys()
	if err := n.gossip.SetKeys(keys); err != nil {
		n.config.Logger.Error("gossip cannot use the new secrets", "error", err)
	}
	removed := func(key []byte) bool {
		return !slices.ContainsFunc(keys, func(kept []byte) bool { return bytes.Equal(kept, key) })
	}
	if slices.ContainsFunc(old, removed) {
		n.cluster.Relink() // or it would keep the links that it opened
	}
	return keys
}

// drainAndDelay keeps the node serving for shutdown_delay, however soon it has
// drained, so that a load balancer has time to notice that it is not ready.
func (n *Node) drainAndDelay() error {
	until := time.Now().Add(n.config.ShutdownDelay)
	err := n.handOver()
	if rest := time.Until(until); rest > 0 && wake.After(n.halting, rest) && !n.cluster.State().Drained {
		return n.handOver() // to a node that has joined meanwhile
	}
	return err
}

func (n *Node) handOver() error {
	late := fmt.Errorf("%w after drain_timeout (%v)", context.DeadlineExceeded, n.config.DrainTimeout)
	ctx, cancel := context.WithTimeoutCause(n.halting, n.config.DrainTimeout, late)
	defer cancel()
	if began := time.Now(); ctx.Err() == nil {
		n.config.Logger.Info("draining")
		n.gossip.SetDraining()
		if n.cluster.Drain(ctx) == nil {
			n.config.Logger.Info("drained", "took", time.Since(began).Round(time.Millisecond))
			return nil
		}
	}
	return fmt.Errorf("%w: %w", ErrDrainIncomplete, context.Cause(ctx))
}

func (n *Node) disconnectClients() {
	timeout, forLoads := lastNodeTimeout, time.Duration(0)
	takesClients := func(m report.Member) bool {
		return m.Name != n.config.Name && m.State != report.Draining && m.State != report.Unreachable
	}
	if slices.ContainsFunc(n.cluster.Status().Cluster().Members, takesClients) {
		timeout, forLoads = disconnectTimeout, min(n.reloadable.longestLoadTimeout(), n.config.DrainTimeout)
	}
	ctx, cancel := context.WithTimeout(n.halting, timeout)
	defer cancel()
	var servers sync.WaitGroup
	if n.rpc != nil {
		servers.Go(func() { n.rpc.Shutdown(ctx) })
	}
	if n.admin != nil {
		servers.Go(func() { n.admin.Shutdown(ctx) })
	}
	if n.redis != nil {
		// A write's reply may be queued behind a load's, and its client would repeat it.
		longer, cancel := context.WithTimeout(n.halting, timeout+forLoads)
		defer cancel()
		servers.Go(func() { n.redis.Shutdown(longer) })
	}
	servers.Wait()
}

func (n *Node) leave() {
	ctx, cancel := context.WithTimeout(n.halting, disconnectTimeout)
	defer cancel()
	n.cluster.Leave(ctx)
	n.gossip.Leave(n.halting)
}
