package sim

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/node"
)

// process is one life of a node.
type process struct {
	*node.Node
	name   string
	host   *simnet.Host
	env    netenv.Env
	config node.Config
	frozen bool
	// launched is closed once Node is set, which its loaders may be ahead of.
	launched chan struct{}
	// killed is set before a crash, so that what the code does between that and
	// its end, which a real process would not, can be ignored.
	killed atomic.Bool
}

func names(group []*process) []string {
	var list []string
	for _, p := range group {
		list = append(list, p.name)
	}
	slices.Sort(list)
	return list
}

func hostsOf(group []*process) (hosts []*simnet.Host) {
	for _, p := range group {
		hosts = append(hosts, p.host)
	}
	return hosts
}

func (c *cluster) newNodeHost() *simnet.Host {
	host := c.net.NewHost()
	c.net.Split(c.walled, []*simnet.Host{host})
	c.nodeHosts = append(c.nodeHosts, host)
	return host
}

// join starts a node with a new name on a new host.
func (c *cluster) join() *process {
	c.t.Helper()
	host := c.newNodeHost()
	return c.start(fmt.Sprint("n", len(c.nodeHosts)), host)
}

// start starts a member of the cluster, and does not wait for it to be ready.
func (c *cluster) start(name string, host *simnet.Host) *process {
	c.t.Helper()
	p, err := c.launch(name, host, c.config)
	c.must(err)
	c.live = append(c.live, p)
	c.publish()
	return p
}

// launch starts a node that need not belong to the cluster.
func (c *cluster) launch(name string, host *simnet.Host, config node.Config) (*process, error) {
	c.journal.notef("start %s on %s", name, host.IP())
	p := &process{name: name, host: host, env: host.Env(), launched: make(chan struct{})}
	defer close(p.launched)
	p.env.Partitions, p.env.GRPCOnly = c.partitions, c.grpcOnly != nil && c.grpcOnly()
	config.Name, config.Advertise, config.Logger = name, host.IP(), c.journal.logger(name)
	if offset := c.wallOffset; c.disks != "" {
		config.DataDir, p.env.WallClock = filepath.Join(c.disks, name), func() time.Time { return time.Now().Add(offset) }
	}
	if c.prepare != nil {
		c.prepare(p, &config)
	}
	p.config = config
	var err error
	if p.Node, err = node.Start(netenv.With(c.ctx(), p.env), config); err != nil {
		return nil, err
	}
	c.cleanups = append(c.cleanups, func() { p.kill(host.Crash) })
	return p, nil
}

func (c *cluster) publish() { c.net.SetDNS(serviceName, hostsOf(c.live)...) }

func (c *cluster) remove(p *process) {
	c.live = slices.DeleteFunc(c.live, func(other *process) bool { return other == p })
	c.publish()
}

func (c *cluster) waitReady(p *process) {
	c.t.Helper()
	if err := p.WaitReady(c.ctx()); err != nil {
		c.t.Fatalf("at %v, %s is not ready: %v", c.now(), p.name, err)
	}
	c.journal.notef("%s is ready", p.name)
}

// drain starts to drain p, and returns how to wait for the end.
func (c *cluster) drain(p *process) (wait func()) {
	c.journal.notef("drain %s", p.name)
	c.remove(p)
	done := make(chan struct{})
	c.background.Go(func() {
		defer close(done)
		err := p.Close()
		c.journal.notef("%s has stopped", p.name)
		if err != nil && !p.killed.Load() {
			c.t.Errorf("draining %s: %v", p.name, err)
		}
	})
	return func() {
		select {
		case <-done:
		case <-c.ctx().Done():
			c.t.Fatalf("at %v, %s is still draining", c.now(), p.name)
		}
	}
}

// restart is a step of a rolling restart, which waits on nothing but readiness.
func (c *cluster) restart(p *process) *process {
	c.t.Helper()
	c.drain(p)()
	next := c.start(p.name, p.host)
	c.waitReady(next)
	return next
}

// crash is kill -9: the node's connections are reset.
func (c *cluster) crash(p *process) {
	c.journal.notef("crash %s", p.name)
	c.remove(p)
	p.kill(p.host.Crash)
}

// powerOff is a crash that nobody is told of.
func (c *cluster) powerOff(p *process) {
	c.journal.notef("power off %s", p.name)
	c.remove(p)
	p.kill(p.host.PowerOff)
}

func (p *process) kill(killHost func()) {
	if p.killed.Swap(true) {
		return
	}
	killHost()
	ended, cancel := context.WithCancel(context.Background())
	cancel()
	_ = p.Shutdown(ended) // says that it did not drain
}

func (c *cluster) freeze(p *process) {
	c.journal.notef("freeze %s", p.name)
	p.frozen = true
	p.host.Freeze()
}

func (c *cluster) thaw(p *process) {
	c.journal.notef("thaw %s", p.name)
	p.frozen = false
	p.host.Thaw()
}
