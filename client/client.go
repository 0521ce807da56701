// Package client is Hearth's Go SDK.
//
// A [Client] learns from any node which one holds each key, goes straight
// there, and batches concurrent calls on one stream for each node. It rides
// through moves and crashes by trying again, and no write takes effect twice.
// The methods, options and errors of a cache are in package cache.
package client

import (
	"context"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/outage"
)

// ErrNotFound is [cache.ErrNotFound]. Package cache has the other errors.
var ErrNotFound = cache.ErrNotFound

// Client is a connection to a cluster. It is safe for concurrent use: make one
// for the whole program, and close it in the end.
type Client struct {
	router  *router
	backend dispatch.Backend
	calls   dispatch.Pool
	// fallback is nil without LoadDirectlyAfter.
	fallback *outage.Fallback
}

// New connects to a cluster, and returns once one node has answered. If none
// does, the error gives the cause for each address, and is a
// [cache.ErrUnauthorized], [cache.ErrOverloaded] or [cache.ErrUnavailable].
// A bad config gives a [cache.ErrInvalid]. ctx bounds the connecting, not the
// client's life. With [Config.ConnectInBackground], only a bad config is an error.
func New(ctx context.Context, config Config) (*Client, error) {
	seeds, err := config.check()
	if err != nil {
		return nil, err
	}
	r := newRouter(netenv.From(ctx), config, seeds)
	if !config.ConnectInBackground {
		if err := r.connect(ctx); err != nil {
			r.close()
			return nil, err
		}
	}
	partitions := int(r.partitions.Load())
	c := &Client{router: r, backend: direct{dispatch.New(r, r.clock, partitions), r}}
	if config.LoadDirectlyAfter > 0 {
		c.fallback = &outage.Fallback{After: config.LoadDirectlyAfter, Disconnected: r.disconnected}
	}
	if config.Near.MaxBytes > 0 {
		if c.backend, err = newNear(c.backend, r, config.Near); err != nil {
			r.close()
			return nil, err
		}
	}
	return c, nil
}

// Cache returns a handle on the named cache. If the nodes have no such cache,
// its calls fail with [cache.ErrUnknownCache].
func (c *Client) Cache(name string) *cache.Cache {
	handle := dispatch.NewHandle(name, c.backend, &c.calls)
	handle.SetFallback(c.fallback)
	return (*cache.Cache)(handle)
}

// Close ends the client's connections and watchers. Calls under way, and all
// later ones, fail. It returns nil, and may be called again.
func (c *Client) Close() error {
	c.router.close()
	return nil
}

// direct is the backend of a client with no near cache.
type direct struct {
	*dispatch.Dispatcher
	*router
}
