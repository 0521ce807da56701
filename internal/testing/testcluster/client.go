package testcluster

import (
	"context"
	"net"
	"slices"
	"syscall"

	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/simnet"
)

// Client is an SDK client of a Cluster.
type Client struct {
	*client.Client
	// Host is the client's simulated machine, or nil on loopback.
	Host *simnet.Host
}

// Client connects to the cluster. If config has no Addrs, all members are
// seeds. If only names members, connections to any other are refused.
func (c *Cluster) Client(config client.Config, only ...*Member) *Client {
	c.t.Helper()
	result := new(Client)
	env, _ := c.machine(&result.Host)
	seeds := c.Members
	if len(only) > 0 {
		seeds = only
		env.Network = firewall{env.Network, clientAddrs(only)}
	}
	if config.Addrs == nil {
		config.Addrs = clientAddrs(seeds)
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	var err error
	if result.Client, err = client.New(netenv.With(ctx, env), config); err != nil {
		c.t.Fatalf("connecting a client: %v", err)
	}
	c.t.Cleanup(func() { _ = result.Close() })
	return result
}

func clientAddrs(members []*Member) []string {
	addrs := make([]string, len(members))
	for i, m := range members {
		addrs[i] = m.Addrs().Client
	}
	return addrs
}

// firewall is a network on which only some addresses can be dialled.
type firewall struct {
	netenv.Network
	open []string
}

func (f firewall) Dial(ctx context.Context, addr string) (net.Conn, error) {
	if !slices.Contains(f.open, addr) {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Err: syscall.ECONNREFUSED}
	}
	return f.Network.Dial(ctx, addr)
}
