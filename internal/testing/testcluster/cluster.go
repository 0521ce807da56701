// Package testcluster starts real nodes and clients for a test, on loopback or
// on a simulated network with a simulated clock, and stops them when it ends.
package testcluster

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/node"
)

// patience bounds every wait for the cluster.
const patience = time.Minute

// Cluster is a set of nodes. Its methods fail the test on an error, and so
// belong on the test's own goroutine.
type Cluster struct {
	// Config is that of each node added from now on. Name, Join and the
	// addresses are filled in; the admin endpoint and the Redis listener
	// are off unless Admin and Redis are set.
	// Logs are dropped unless Logger or the variable HEARTH_TEST_LOG is set.
	Config node.Config
	// Partitions, a power of two, makes the nodes use only that many. Zero means all.
	Partitions int
	// Capacity, if not zero, is each node's room for entries, in bytes.
	Capacity int64
	// GRPCOnly keeps the pipes of the nodes and clients added from now on on gRPC.
	GRPCOnly bool
	// Net is the simulated network, or nil on loopback.
	Net *simnet.Net
	// Members are the nodes that run, oldest first.
	Members []*Member

	t     testing.TB
	added int
}

// Member is one node of a Cluster.
type Member struct {
	*node.Node
	// Name is n1 for the first node added, n2 for the next.
	Name string
	// Host is the node's simulated machine, or nil on loopback.
	Host *simnet.Host

	config node.Config
}

// New returns a cluster on loopback that has no nodes yet.
func New(t testing.TB) *Cluster {
	c := &Cluster{t: t}
	t.Cleanup(c.stop)
	return c
}

// Start returns a settled cluster of n nodes on loopback.
func Start(t testing.TB, n int, config node.Config) *Cluster {
	t.Helper()
	c := New(t)
	c.Config = config
	c.Grow(n)
	return c
}

// Simulate runs test in a testing/synctest bubble, with a cluster on a
// simulated network that has no nodes yet. It uses 64 partitions unless told otherwise.
func Simulate(t *testing.T, test func(t *testing.T, c *Cluster)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		network := simnet.New(1)
		t.Cleanup(network.Close)
		c := New(t)
		c.Net, c.Partitions = network, 64
		test(t, c)
	})
}

// Grow adds n nodes and waits for the cluster to settle.
func (c *Cluster) Grow(n int) {
	c.t.Helper()
	for range n {
		c.Add()
	}
	c.Settle()
}

// Add starts a node that joins the others, and waits until it is ready.
func (c *Cluster) Add() *Member {
	c.t.Helper()
	c.added++
	m := &Member{Name: fmt.Sprint("n", c.added)}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	env, addr := c.machine(&m.Host)

	config := c.Config
	config.Name, config.Listen, config.Gossip, config.Peer, config.Join = m.Name, addr, addr, addr, nil
	for _, other := range c.Members {
		config.Join = append(config.Join, other.Addrs().Gossip)
	}
	if config.Admin == "" || config.Admin == node.Off {
		config.Admin = node.Off
	} else {
		config.Admin = addr
	}
	if config.Redis != "" {
		config.Redis = addr
	}
	if c.Net != nil {
		config.Security.Insecure = []string{"listen", "admin", "redis", "gossip", "peer"}
	}
	if config.Logger == nil {
		config.Logger = c.logger().With("member", m.Name)
	}

	var err error
	if m.Node, err = node.Start(netenv.With(ctx, env), config); err != nil {
		c.t.Fatalf("starting %s: %v", m.Name, err)
	}
	c.Members, m.config = append(c.Members, m), config
	if err := m.WaitReady(ctx); err != nil {
		c.t.Fatalf("waiting for %s to be ready: %v", m.Name, err)
	}
	return m
}

// machine returns where one more process runs, and an address with a free
// port there. In a simulation it makes a host.
func (c *Cluster) machine(host **simnet.Host) (env netenv.Env, addr string) {
	env, addr = netenv.From(context.Background()), "127.0.0.1:0"
	if c.Net != nil {
		*host = c.Net.NewHost()
		env, addr = (*host).Env(), (*host).Addr(0)
	}
	env.Partitions, env.GRPCOnly = c.Partitions, c.GRPCOnly
	env.Capacity = c.Capacity
	return env, addr
}

func (c *Cluster) logger() *slog.Logger {
	if os.Getenv("HEARTH_TEST_LOG") == "" {
		return slog.New(slog.DiscardHandler)
	}
	return slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

// Settle waits until every node finds the cluster settled.
func (c *Cluster) Settle() {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	for _, m := range c.Members {
		if err := m.WaitSettled(ctx); err != nil {
			c.t.Fatalf("waiting for %s to settle: %v", m.Name, err)
		}
	}
}

// Reload gives every node, and those added from now on, these caches.
func (c *Cluster) Reload(caches map[string]node.CacheConfig) {
	c.t.Helper()
	c.Config.Caches = caches
	for _, m := range c.Members {
		m.config.Caches = caches
		if changes, err := m.Reload(m.config); err != nil || len(changes.NeedRestart) > 0 {
			c.t.Fatalf("reloading %s: %+v, %v", m.Name, changes, err)
		}
	}
}

// Drain hands a node's partitions to the others and stops it.
func (c *Cluster) Drain(m *Member) {
	c.t.Helper()
	c.forget(m)
	if err := m.Close(); err != nil {
		c.t.Fatalf("draining %s: %v", m.Name, err)
	}
}

// Crash stops a node without a drain. In a simulation it sends nothing more.
func (c *Cluster) Crash(m *Member) {
	c.forget(m)
	m.kill()
}

func (c *Cluster) forget(m *Member) {
	c.Members = slices.DeleteFunc(slices.Clone(c.Members), func(other *Member) bool { return other == m })
}

func (m *Member) kill() {
	if m.Host != nil {
		m.Host.Crash()
	}
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	_ = m.Shutdown(ctx) // says only that the drain was cut short
}

func (c *Cluster) stop() {
	var stopping sync.WaitGroup
	for _, m := range c.Members {
		stopping.Go(m.kill)
	}
	stopping.Wait()
}
