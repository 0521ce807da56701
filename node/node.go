package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/node/internal/admin"
	"github.com/hearthcache/hearth/node/internal/cluster"
	"github.com/hearthcache/hearth/node/internal/membership"
	"github.com/hearthcache/hearth/node/internal/redis"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/rpc"
	"github.com/hearthcache/hearth/node/internal/savefile"
	"github.com/hearthcache/hearth/node/internal/security"
)

// ErrNotFound is [cache.ErrNotFound]. Package cache has the other errors of a cache.
var ErrNotFound = cache.ErrNotFound

// Node is a running member of a cluster. It is safe for concurrent use, and
// must be closed.
type Node struct {
	config  Config
	guard   *security.Guard
	gossip  *membership.Gossip
	cluster *cluster.Cluster
	origins *origins
	dataDir *savefile.Dir
	backend dispatch.Backend
	calls   dispatch.Pool
	// rpc, admin and redis are nil if their listeners are off.
	rpc        *rpc.Server
	admin      *admin.Server
	redis      *redis.Server
	redisAddr  string
	reloadable reloadable
	life
}

// Addrs are the host:port addresses at which a node is reached. Client, Admin
// and Redis are empty if those listeners are off.
type Addrs struct{ Client, Admin, Gossip, Peer, Redis string }

// Status is how a node sees its cluster.
type Status struct {
	// Members are the names of the nodes, sorted, this one included.
	Members []string
	// Ready is true from when the node has taken its share until it drains,
	// but for the time in which it is set aside for being slow.
	Ready bool
	// Settled says that views agree, nothing is moving and all copies are in place.
	Settled bool
	// Unsettled says, in sentences for an operator, why the cluster is not settled.
	Unsettled []string
}

// Name returns the node's name.
func (n *Node) Name() string { return n.config.Name }

// Addrs returns the node's addresses, with the ports that it was given for port 0.
func (n *Node) Addrs() Addrs {
	self := n.gossip.Self()
	return Addrs{Client: self.ClientAddr, Admin: self.AdminAddr, Gossip: self.GossipAddr, Peer: self.PeerAddr, Redis: n.redisAddr}
}

// Cache returns a handle on the named cache. If the config has no such cache,
// its calls fail with [cache.ErrUnknownCache].
func (n *Node) Cache(name string) *cache.Cache {
	return (*cache.Cache)(dispatch.NewHandle(name, n.backend, &n.calls))
}

// Status returns how the node sees its cluster now.
func (n *Node) Status() Status {
	described := n.cluster.Status().Cluster()
	status := Status{Ready: n.cluster.State().Ready, Settled: described.Settled, Unsettled: described.Unsettled}
	for _, member := range described.Members {
		status.Members = append(status.Members, member.Name)
	}
	return status
}

// WaitReady waits until the node has joined and taken its share. It returns
// [cache.ErrClosed] if the node stops first. If ctx ends first, the error wraps
// that of ctx, and says why the node is not ready.
func (n *Node) WaitReady(ctx context.Context) error {
	err := n.cluster.Await(ctx, func(state replication.State) bool { return state.Ready })
	if why := n.cluster.Status().Unready(); why != "" && err != nil && errors.Is(err, ctx.Err()) {
		return fmt.Errorf("%s: %w", why, err)
	}
	return err
}

// WaitSettled waits until the node's [Status] is Settled. It returns
// [cache.ErrClosed] if the node stops first.
func (n *Node) WaitSettled(ctx context.Context) error {
	return n.cluster.Await(ctx, func(state replication.State) bool { return state.Settled })
}
