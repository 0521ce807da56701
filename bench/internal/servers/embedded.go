package servers

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/hearthcache/hearth/node"
)

// Embed adds a member that runs in this process, and that the caller must close.
func (c *Cluster) Embed(ctx context.Context, caches map[string]node.CacheConfig) (*node.Node, error) {
	c.embedded++
	n, err := node.Start(ctx, node.Config{
		Cluster: c.name, Name: fmt.Sprint("embedded-", c.embedded), Join: []string{c.Nodes[0].gossip},
		Listen: node.Off, Admin: node.Off, Gossip: ":0", Peer: ":0",
		Copies: c.config.Copies, MaxMemory: c.config.MaxMemory, Caches: caches, Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		return nil, err
	}
	if err := c.settle(ctx); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}
