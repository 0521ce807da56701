package sim

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/node"
)

const (
	// serviceName resolves to the nodes that have been started and not stopped.
	serviceName = "hearth.test"
	// patience is how long a test waits for what should take a few seconds.
	patience = time.Minute
)

// cluster is a simulated network with nodes and clients on it. Its methods
// belong to the test's own goroutine, unless they say otherwise.
type cluster struct {
	t       *testing.T
	net     *simnet.Net
	journal *journal

	// partitions and config apply to the nodes started from now on.
	partitions int
	config     node.Config
	// disks, unless empty, has a data_dir for each node. wallOffset is by how much their wall clocks are wrong.
	disks      string
	wallOffset time.Duration
	// prepare, if set, adjusts each node before it starts.
	prepare func(*process, *node.Config)
	// grpcOnly, if set, says of each new node and client whether it has no direct pipes.
	grpcOnly func() bool

	// live has the nodes that have been started and not stopped.
	live []*process
	// nodeHosts has every host made for a node, and walled the hosts of
	// clients that must not reach those made later.
	nodeHosts, walled []*simnet.Host
	background        sync.WaitGroup
	cleanups          []func()
}

// simulate runs story in a bubble. If the test fails, then or later, it prints
// what was done to the cluster and what the nodes logged.
func simulate(t *testing.T, seed uint64, story func(*cluster)) {
	t.Helper()
	log := &journal{}
	t.Cleanup(func() {
		if t.Failed() || *debugLogs {
			t.Logf("what was done:\n%s\n\nwith the nodes' logs:\n%s", log.actions(), log)
		}
	})
	defer func() {
		// The bubble panics if a goroutine outlives it. Other seeds can still run.
		if cause := recover(); cause != nil {
			stacks := make([]byte, 1<<16)
			t.Fatalf("%v\n%s", cause, stacks[:runtime.Stack(stacks, true)])
		}
	}()
	synctest.Test(t, func(t *testing.T) {
		log.start = time.Now()
		c := &cluster{t: t, net: simnet.New(seed), journal: log, partitions: 64, config: node.Config{
			Join:     []string{serviceName + ":7402"},
			Listen:   "0.0.0.0:7400",
			Admin:    node.Off,
			Gossip:   "0.0.0.0:7402",
			Peer:     "0.0.0.0:7403",
			Security: node.Security{Insecure: []string{"listen", "admin", "redis", "gossip", "peer"}},
		}}
		defer c.close()
		story(c)
	})
}

func (c *cluster) close() {
	c.journal.notef("the end")
	for _, cleanup := range slices.Backward(c.cleanups) {
		cleanup()
	}
	c.background.Wait()
	c.net.Close()
}

func (c *cluster) now() time.Duration { return time.Since(c.journal.start) }

// within returns a context that ends after d, or with the test.
func (c *cluster) within(d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(c.t.Context(), d)
	c.t.Cleanup(cancel)
	return ctx
}

// ctx is for a call that should succeed.
func (c *cluster) ctx() context.Context { return c.within(patience) }

func (c *cluster) must(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatalf("at %v: %v", c.now(), err)
	}
}

// form starts n nodes at once and waits until they are one settled cluster.
func (c *cluster) form(n int) []*process {
	c.t.Helper()
	for range n {
		c.join()
	}
	c.settle()
	return slices.Clone(c.live)
}

// settle waits until the live nodes, frozen ones aside, see just each other
// and say that they have settled.
func (c *cluster) settle() {
	c.t.Helper()
	c.settleAmong(c.awake())
	c.journal.notef("settled")
}

func (c *cluster) settleAmong(group []*process) {
	c.t.Helper()
	want := names(group)
	unsettled := func(p *process) bool {
		status := p.Status()
		return !status.Settled || !status.Ready || !slices.Equal(slices.Sorted(slices.Values(status.Members)), want)
	}
	for deadline := c.now() + patience; slices.ContainsFunc(group, unsettled); time.Sleep(20 * time.Millisecond) {
		if c.now() > deadline {
			var views strings.Builder
			for _, p := range group {
				fmt.Fprintf(&views, "\n%s: %+v", p.name, p.Status())
			}
			c.t.Fatalf("at %v, %v have not settled in %v:%s", c.now(), want, patience, &views)
		}
	}
}

func (c *cluster) awake() []*process {
	return slices.DeleteFunc(slices.Clone(c.live), func(p *process) bool { return p.frozen })
}

// split cuts each side off from the others, and returns how to heal that.
func (c *cluster) split(sides ...[]*process) (heal func()) {
	var hosts [][]*simnet.Host
	var described []string
	for _, side := range sides {
		hosts, described = append(hosts, hostsOf(side)), append(described, strings.Join(names(side), " "))
	}
	return c.cut(strings.Join(described, " | "), between(hosts))
}

// link is one direction between two hosts.
type link struct{ from, to *simnet.Host }

func (c *cluster) cut(what string, links []link) (heal func()) {
	c.journal.notef("cut %s", what)
	for _, l := range links {
		c.net.Cut(l.from, l.to)
	}
	return func() {
		c.journal.notef("heal %s", what)
		for _, l := range links {
			c.net.Heal(l.from, l.to)
		}
	}
}

func toward(from, to []*simnet.Host) (links []link) {
	for _, a := range from {
		for _, b := range to {
			links = append(links, link{a, b})
		}
	}
	return links
}

func between(sides [][]*simnet.Host) (links []link) {
	for i, one := range sides {
		for _, other := range sides[:i] {
			links = slices.Concat(links, toward(one, other), toward(other, one))
		}
	}
	return links
}

// client returns an SDK client on a host of its own, which reaches every node.
func (c *cluster) client() *client.Client {
	c.t.Helper()
	return c.clientOn(c.net.NewHost().Env(), serviceName+":7400")
}

// clientThrough returns an SDK client whose packets to any node but p vanish.
func (c *cluster) clientThrough(p *process) *client.Client {
	c.t.Helper()
	host := c.net.NewHost()
	others := slices.DeleteFunc(slices.Clone(c.nodeHosts), func(h *simnet.Host) bool { return h == p.host })
	c.net.Split([]*simnet.Host{host}, others)
	c.walled = append(c.walled, host)
	return c.clientOn(host.Env(), p.host.Addr(7400))
}

func (c *cluster) clientOn(env netenv.Env, addr string) *client.Client {
	c.t.Helper()
	env.Partitions, env.GRPCOnly = c.partitions, c.grpcOnly != nil && c.grpcOnly()
	sdk, err := client.New(netenv.With(c.ctx(), env), client.Config{Addrs: []string{addr}})
	c.must(err)
	c.cleanups = append(c.cleanups, func() { _ = sdk.Close() })
	return sdk
}
