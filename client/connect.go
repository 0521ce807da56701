package client

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/wire"
)

// membersWait is all that New loses to members that it cannot reach.
const membersWait = 50 * time.Millisecond

// connect waits until a node has answered, or every seed has failed once.
func (r *router) connect(ctx context.Context) error {
	for {
		r.mu.Lock()
		routes, exhausted := r.routes.Load(), !slices.ContainsFunc(r.seeds, r.untried)
		kind, causes := r.failures()
		r.mu.Unlock()
		switch {
		case routes.followed != nil:
			r.awaitMembers(ctx)
			return nil
		case ctx.Err() != nil:
			return fmt.Errorf("%w: %s: %w", cache.ErrUnavailable, causes, ctx.Err())
		case exhausted && kind == wire.Unauthorized:
			return fmt.Errorf("%w: %s", cache.ErrUnauthorized, causes)
		case exhausted && kind == wire.Overloaded:
			return fmt.Errorf("%w: %s", cache.ErrOverloaded, causes)
		case exhausted:
			return fmt.Errorf("%w: %s", cache.ErrUnavailable, causes)
		}
		select {
		case <-routes.outdated:
		case <-ctx.Done():
		}
	}
}

// awaitMembers gives the other nodes a moment, so that the first calls go
// straight to their holders.
func (r *router) awaitMembers(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, membersWait)
	defer cancel()
	for ctx.Err() == nil {
		r.mu.Lock()
		routes, waiting := r.routes.Load(), slices.ContainsFunc(r.missingMembers(), r.undialled)
		r.mu.Unlock()
		if !waiting {
			return
		}
		select {
		case <-routes.outdated:
		case <-ctx.Done():
		}
	}
}

func (r *router) undialled(key targetKey) bool {
	return r.targets[key] == nil || r.targets[key].ended == 0
}

func (r *router) untried(s *source) bool {
	return s.ended == 0 || slices.ContainsFunc(s.addrs, func(addr string) bool { return r.undialled(targetKey{addr: addr}) })
}
