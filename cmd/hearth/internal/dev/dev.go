// Package dev runs a whole cluster and a sample origin in one process, on loopback.
package dev

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/sample"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/lua"
)

const (
	nodeMemory    = 256 * units.MiB
	settleTimeout = time.Minute
	anyPort       = "127.0.0.1:0"
)

// Cluster is what Run has started. Its cache "users" loads from the origin.
type Cluster struct {
	Nodes []*node.Node
	// Origin is the sample origin's URL, with no path.
	Origin string
}

// Run starts a cluster of size nodes, calls ready once it has settled, and
// stops it when ctx ends, a node fails or all nodes have been drained.
func Run(ctx context.Context, size int, logger *slog.Logger, ready func(Cluster)) error {
	memory.LimitRuntime(int64(size) * nodeMemory)
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", anyPort)
	if err != nil {
		return fmt.Errorf("starting the sample origin: %w", err)
	}
	cluster := Cluster{Origin: "http://" + listener.Addr().String()}

	running, stop := context.WithCancelCause(ctx)
	var origin, nodes sync.WaitGroup
	origin.Go(func() { stop(sample.Serve(running, listener)) })
	for range size {
		n, err := cluster.grow(running, logger)
		if err != nil {
			stop(err)
			break
		}
		nodes.Go(func() { supervise(running, n, stop) })
	}
	if err := cluster.settle(running); err != nil {
		stop(err)
	} else if running.Err() == nil {
		ready(cluster)
	}
	nodes.Wait()
	stop(nil)
	origin.Wait()
	if err := context.Cause(running); !errors.Is(err, context.Canceled) {
		return err
	}
	return nil
}

func supervise(ctx context.Context, n *node.Node, stopAll func(error)) {
	select {
	case <-n.Done():
		if err := n.Err(); err != nil {
			stopAll(fmt.Errorf("%s: %w", n.Name(), err))
		}
	case <-ctx.Done():
		// With every node going, nobody is left to hand anything to. The only
		// error is that of ctx.
		_ = n.Shutdown(ctx)
	}
}

func (c *Cluster) grow(ctx context.Context, logger *slog.Logger) (*node.Node, error) {
	name := fmt.Sprintf("node-%d", len(c.Nodes)+1)
	config := node.Config{
		Cluster: "dev",
		Name:    name,
		Listen:  anyPort, Admin: anyPort, Gossip: anyPort, Peer: anyPort, Redis: anyPort,
		RedisScripts: lua.New(),
		MaxMemory:    nodeMemory,
		Caches: map[string]node.CacheConfig{
			"users": {Origin: c.Origin + "/users/{key}", TTL: 5 * time.Minute, NegativeTTL: 10 * time.Second, RedisDB: new(15)},
		},
		Logger: logger.With("node", name),
	}
	if len(c.Nodes) > 0 {
		config.Join = []string{c.Nodes[0].Addrs().Gossip}
	} else if n, err := c.start(ctx, withUsualPorts(ctx, config)); err == nil {
		return n, nil
	}
	// The first node gets here if a port was taken after it was found free.
	return c.start(ctx, config)
}

func (c *Cluster) start(ctx context.Context, config node.Config) (*node.Node, error) {
	n, err := node.Start(ctx, config)
	if err != nil {
		return nil, fmt.Errorf("starting %s: %w", config.Name, err)
	}
	c.Nodes = append(c.Nodes, n)
	return n, nil
}

// withUsualPorts gives config each default address that is free.
func withUsualPorts(ctx context.Context, config node.Config) node.Config {
	for i, addr := range []*string{&config.Listen, &config.Admin, &config.Gossip, &config.Peer, &config.Redis} {
		usual := fmt.Sprintf("127.0.0.1:%d", 7400+i)
		if listener, err := new(net.ListenConfig).Listen(ctx, "tcp", usual); err == nil && listener.Close() == nil {
			*addr = usual
		}
	}
	return config
}

func (c *Cluster) settle(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, settleTimeout)
	defer cancel()
	// A node that has yet to hear of the others counts itself settled, but none
	// is ready before it has joined.
	for _, wait := range []func(*node.Node, context.Context) error{(*node.Node).WaitReady, (*node.Node).WaitSettled} {
		for _, n := range c.Nodes {
			if err := wait(n, ctx); err != nil {
				return fmt.Errorf("waiting for %s to settle: %w", n.Name(), err)
			}
		}
	}
	return nil
}
