// Package outage lets a client load values by itself while its cluster does not
// answer. It decides when that is, and has concurrent callers share each load.
package outage

import (
	"context"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/wake"
)

// Fallback is the state of one client. It is safe for concurrent use.
type Fallback struct {
	// After is for how long the cluster may be silent.
	After time.Duration
	// Disconnected says for how long the client has reached no node at all.
	Disconnected func() time.Duration

	mu   sync.Mutex
	runs map[name]*run
}

// Watch returns a context for a request, which ends once the cluster has been silent for After.
//
// A request may rightly take longer, while it waits for another caller's load. It
// then needs a probe, which asks its holder something else and reports whether that answered.
func (f *Fallback) Watch(ctx context.Context, probe func(context.Context) bool) (_ context.Context, stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	if f.Disconnected() >= f.After {
		cancel()
		return ctx, cancel
	}
	half := f.After / 2
	answers := func() bool {
		ctx, cancel := context.WithTimeout(ctx, half)
		defer cancel()
		return probe != nil && probe(ctx)
	}
	wait := f.After
	if probe != nil {
		wait -= half
	}
	timer := time.AfterFunc(wait, func() {
		defer cancel()
		for answers() && wake.After(ctx, wait) {
			continue
		}
	})
	return ctx, func() {
		timer.Stop()
		cancel()
	}
}
