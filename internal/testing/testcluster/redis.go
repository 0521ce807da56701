package testcluster

import (
	"context"

	"github.com/hearthcache/hearth/internal/testing/resptest"
	"github.com/hearthcache/hearth/internal/testing/simnet"
)

// Redis connects to a member's Redis listener, until the test ends.
func (c *Cluster) Redis(m *Member) *resptest.Conn {
	c.t.Helper()
	env, _ := c.machine(new(*simnet.Host))
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	conn, err := env.Network.Dial(ctx, m.Addrs().Redis)
	if err != nil {
		c.t.Fatalf("connecting to the Redis listener of %s: %v", m.Name, err)
	}
	c.t.Cleanup(func() { _ = conn.Close() })
	return resptest.New(conn)
}
