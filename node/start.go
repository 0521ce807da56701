package node

import (
	"cmp"
	"context"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/socket"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/admin"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/cluster"
	"github.com/hearthcache/hearth/node/internal/limit"
	"github.com/hearthcache/hearth/node/internal/membership"
	"github.com/hearthcache/hearth/node/internal/operations"
	"github.com/hearthcache/hearth/node/internal/redis/command"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/rpc"
	"github.com/hearthcache/hearth/node/internal/security"
	"github.com/hearthcache/hearth/node/internal/status"
	"github.com/hearthcache/hearth/ring"
)

// discoveryTime is how long a cluster takes to notice a member that has
// restarted at its old address.
const discoveryTime = 1500 * time.Millisecond

// Start starts a node, and returns once it listens and has tried its seeds. A
// seed that does not answer is no error: the node keeps trying. While its
// seeds refuse it, as for a wrong secret, it is not ready and serves no keys.
// Its caches can be used at once. ctx bounds the start, not the node's life.
func Start(ctx context.Context, config Config) (*Node, error) {
	unnamed := config.Name == ""
	config = config.withDefaults()
	if err := config.Validate(); err != nil {
		return nil, err
	}
	guard, err := security.New(config.security())
	if err != nil {
		return nil, err
	}
	env := netenv.From(ctx)
	ports, err := listen(ctx, env.Network, &config)
	if err != nil {
		return nil, err
	}
	n := &Node{config: config, guard: guard, reloadable: reloadable{caches: config.Caches, unnamed: unnamed}}
	if err := n.start(ctx, env, ports); err != nil {
		ports.close()
		n.origins.close()
		n.closeDataDir()
		return nil, err
	}
	return n, nil
}

func (n *Node) start(ctx context.Context, env netenv.Env, ports listeners) error {
	config, clock, plan := &n.config, wire.NewClock(env.Skew), memory.NewPlan(ctx, n.config.MaxMemory)
	plan.Entries = cmp.Or(env.Capacity, plan.Entries)
	n.origins = newOrigins(config, env, plan)
	if err := n.openDataDir(); err != nil {
		return err
	}
	var declared map[string]caches.Config
	err := n.origins.change(config.Caches, nil, func(opened map[string]caches.Config) error {
		declared = opened
		n.origins.followDatabases(ctx, opened, clock)
		return nil
	})
	if err != nil {
		return err
	}
	n.gossip, err = membership.Start(ctx, membership.Config{
		Cluster: config.Cluster, Name: config.Name, Boot: cmp.Or(env.Boot, rand.Uint64()|1),
		Traits: membership.Traits{Zone: config.Zone, Weight: uint32(config.Weight), FailureTimeout: config.FailureTimeout},
		Bind:   config.Gossip, Advertise: config.Advertise, Seeds: config.Join, Keys: n.guard.GossipKeys(),
		PeerAddr: addrOf(ports.peer), ClientAddr: addrOf(ports.client), AdminAddr: addrOf(ports.admin),
		MinProtocol: wire.MinProtocol, MaxProtocol: wire.MaxProtocol, Logger: config.Logger,
	})
	if err != nil {
		return err
	}
	if self := n.gossip.Self(); onLoopback(self.PeerAddr) && !onLoopback(self.GossipAddr) {
		config.Logger.Warn("other hosts can find this node but not link to it: give --peer an address that they can reach",
			"gossip", self.GossipAddr, "peer", self.PeerAddr)
	}
	links, sessions := pipe.NewLinkEndpoint(env.Network, clock, plan.LinkAssembly), pipe.NewEndpoint(env.Network, clock, plan.Assembly)
	links.Governor, sessions.Governor = plan.Governor, plan.Governor
	sessions.Timing = pipe.Timing(config.FailureTimeout)
	interpreter := command.NewInterpreter(config.RedisScripts, int(config.MaxValueSize), plan.Governor)
	links.GRPCOnly, sessions.GRPCOnly = env.GRPCOnly, env.GRPCOnly
	if plan.Governor != nil { // Only a server has one. The cores of a host program are not ours to spend.
		sessions.Poller = socket.NewPoller()
	}
	n.cluster, err = cluster.Start(ctx, cluster.Config{
		Config: replication.Config{
			Self: n.gossip.Self(), Partitions: cmp.Or(env.Partitions, ring.Partitions), Copies: config.Copies, MinMembers: config.MinMembers,
			Memory: plan, Settings: config.fingerprints(), Followed: config.followedCaches(), FoundAfter: config.foundAfter(), Refusal: n.gossip.Refusal,
			Clock: clock, Pause: env.Pause, Logger: config.Logger,
		},
		Name: config.Cluster, MaxValueSize: int(config.MaxValueSize), MaxInFlight: config.Limits.MaxInFlight, Caches: declared,
		Shares: config.shares(), ImplicitCaches: implicitCaches(),
		Interpreter: func(program []byte, draft *operations.Draft) ([]byte, error) { return interpreter.Run(program, draft) },
		Left:        n.gossip.MarkLeft, Endpoint: links, ClientPipes: sessions.Open, TLS: n.guard.PeerTLS(),
		Dir: n.dataDir, Stamp: stampOf(env),
	}, limit.Within(ports.peer, config.Limits.MaxConnections+reservedForPeers, plan.Governor.Linking, nil))
	if err != nil {
		n.gossip.Close()
		return err
	}
	n.backend = n.cluster.Backend()
	n.begin()
	n.cluster.Run(n.gossip.Members())

	if ports.redis != nil { // before the admin endpoint, whose reloads look for it
		n.serveRedis(ports.redis, interpreter, plan, sessions.Poller)
	}
	node := administered{n.cluster.Status(), n, n.cluster.BorrowingBackend()}
	if ports.client != nil {
		n.rpc = rpc.Serve(ports.client, rpc.Config{
			Cluster: n.cluster, Caches: node.Cache, Guard: n.guard, Clock: clock, Pause: env.Pause,
			Endpoint: sessions, Memory: plan, MaxValueSize: int(config.MaxValueSize),
			MaxConnections: config.Limits.MaxConnections, MaxStreams: config.Limits.MaxStreams,
		})
	}
	if ports.admin != nil {
		n.admin = admin.Serve(ports.admin, admin.Config{
			Node: node, Governor: plan.Governor, Guard: n.guard, Hosts: config.Security.AdminHosts,
			EffectiveConfig: n.effective, MaxValueSize: config.MaxValueSize,
			MaxConnections: config.Limits.MaxConnections, Logger: config.Logger,
		})
	}
	go n.run()
	return nil
}

// foundAfter is how long the node, if it meets no other, waits before it takes
// every partition. It may be an old member that its cluster is looking for,
// unless its gossip port is new.
func (c *Config) foundAfter() time.Duration {
	switch {
	case len(c.Join) > 0:
		return 2 * discoveryTime
	case strings.HasSuffix(c.Gossip, ":0"):
		return 0
	}
	return discoveryTime
}

// administered is a Node as the admin endpoint sees it.
type administered struct {
	*status.Reporter
	node    *Node
	backend dispatch.Backend
}

func (a administered) Cache(name string) *cache.Cache {
	return (*cache.Cache)(dispatch.NewHandle(name, a.backend, &a.node.calls))
}

func (a administered) Reload() (report.Reload, error) {
	if a.node.config.OnReload == nil {
		return report.Reload{}, errNoReload
	}
	changes, err := a.node.config.OnReload(a.node)
	return report.Reload(changes), err
}

func (a administered) Sweep() int  { return a.node.cluster.Sweep() }
func (a administered) StartDrain() { a.node.drain() }
