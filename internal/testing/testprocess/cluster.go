package testprocess

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/report"
)

// Options describe a cluster.
type Options struct {
	// Nodes is how many it starts with, which are the seeds. The default is 3.
	Nodes int
	// Host is the IP address of all listeners. The default is 127.0.0.1.
	Host string
	// Config is the text of every node's config file.
	Config string
	// Env has further variables, as NAME=value. No HEARTH_ one is inherited.
	Env []string
	// EnvOf, if not nil, has those of one node, counted from 0.
	EnvOf func(node int) []string
}

// Cluster is some nodes with one config.
type Cluster struct {
	// Nodes are called node-1, node-2 and so on. Those that have stopped stay.
	Nodes []*Node

	tb               testing.TB
	options          Options
	binary           *Binary
	name, configFile string
	http             *http.Client
}

// Start starts a cluster's nodes all at once, and waits until it has settled.
func Start(tb testing.TB, binary *Binary, options Options) *Cluster {
	tb.Helper()
	options.Nodes, options.Host = cmp.Or(options.Nodes, 3), cmp.Or(options.Host, "127.0.0.1")
	c := &Cluster{
		tb: tb, options: options, name: "test-" + rand.Text()[:8], binary: binary,
		configFile: filepath.Join(tb.TempDir(), "hearth.yaml"),
		http:       &http.Client{Timeout: Patience, Transport: &http.Transport{MaxIdleConnsPerHost: 64}},
	}
	tb.Cleanup(c.http.CloseIdleConnections)
	c.WriteConfig(options.Config)
	for range options.Nodes {
		c.Add()
	}
	for _, n := range c.Nodes {
		n.Start()
	}
	for _, n := range c.Nodes {
		n.WaitReady()
	}
	c.WaitSettled()
	return c
}

// WriteConfig replaces the text of every node's config file.
func (c *Cluster) WriteConfig(text string) {
	c.tb.Helper()
	if err := os.WriteFile(c.configFile, []byte(text), 0o600); err != nil {
		c.tb.Fatal(err)
	}
}

// Add returns a further node, which has yet to be started.
func (c *Cluster) Add() *Node {
	c.tb.Helper()
	n := &Node{Name: "node-" + strconv.Itoa(len(c.Nodes)+1), Addrs: ReserveAddrs(c.tb, c.options.Host), Binary: c.binary, cluster: c}
	if c.options.EnvOf != nil {
		n.Env = c.options.EnvOf(len(c.Nodes))
	}
	c.Nodes = append(c.Nodes, n)
	return n
}

// Running returns the nodes whose processes exist.
func (c *Cluster) Running() []*Node {
	return slices.DeleteFunc(slices.Clone(c.Nodes), func(n *Node) bool { return n.Process == nil || !n.Running() })
}

// WaitSettled waits until each running node says that the cluster has settled,
// with just the running nodes ready.
func (c *Cluster) WaitSettled() {
	c.tb.Helper()
	c.WaitSettledAmong(c.Running())
}

// WaitSettledAmong is WaitSettled for a cluster whose other nodes are frozen.
func (c *Cluster) WaitSettledAmong(nodes []*Node) {
	c.tb.Helper()
	var want []string
	for _, n := range nodes {
		want = append(want, n.Name)
	}
	slices.Sort(want)
	Await(c.tb, fmt.Sprintf("%v to settle", want), func() error {
		for _, n := range nodes {
			status, err := n.Status()
			if err != nil {
				return err
			}
			if !status.Settled || !slices.Equal(ReadyMembers(status), want) {
				return fmt.Errorf("%s says %+v", n.Name, status)
			}
		}
		return nil
	})
}

// ReadyMembers returns the names of the members that are ready, sorted.
func ReadyMembers(status report.Cluster) (names []string) {
	for _, member := range status.Members {
		if member.State == report.Ready {
			names = append(names, member.Name)
		}
	}
	return names
}

// Connect returns an SDK client that is closed when the test ends. Its seeds are
// the given nodes, or else all that are running.
func (c *Cluster) Connect(seeds ...*Node) *client.Client {
	c.tb.Helper()
	if len(seeds) == 0 {
		seeds = c.Running()
	}
	var config client.Config
	for _, n := range seeds {
		config.Addrs = append(config.Addrs, n.Client)
	}
	ctx, cancel := context.WithTimeout(c.tb.Context(), Patience)
	defer cancel()
	connected, err := client.New(ctx, config)
	if err != nil {
		c.tb.Fatal(err)
	}
	c.tb.Cleanup(func() { _ = connected.Close() })
	return connected
}
