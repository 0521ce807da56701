package dispatch

import (
	"context"
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
)

const (
	// searchAfter spares most nested reads the search for a cycle.
	searchAfter = 10 * time.Millisecond
	// A search looks at its chain less and less often while that stays the same.
	minSearchPause = time.Millisecond
	maxSearchPause = 100 * time.Millisecond
	// retellEvery makes up for a chain that was lost with a link or a holder.
	retellEvery = time.Second
)

// nestedOf returns those of calls that a loader made and that are unanswered.
func nestedOf(calls []*Call) (nested []*Call) {
	for _, call := range calls {
		if call.load != nil && call.waiting() {
			nested = append(nested, call)
		}
	}
	return nested
}

// awaitNested waits until the reads that load has sent are answered or ctx
// ends, and leaves the answers to be awaited again. Meanwhile the load lends
// its turn, and a read that closes a cycle is made to fail.
func (d *Dispatcher) awaitNested(ctx context.Context, load *Load, calls []*Call) {
	if turn := load.root.Turn; turn != nil {
		turn.Lend()
		defer turn.Reclaim(ctx)
	}
	searchCtx, cancel := context.WithCancel(ctx)
	found := make(chan []*Call, 1)
	search := time.AfterFunc(searchAfter, func() { found <- d.searchCycles(searchCtx, load, slices.Clone(calls)) })
	for _, call := range calls {
		call.Await(ctx)
	}
	if cancel(); search.Stop() {
		return
	}
	for _, call := range <-found {
		if !call.waiting() && call.Response.Status == wire.Retry {
			call.Response = wire.Failure(wire.LoadFailed, "the load of %.80q in cache %s needs its own result, by way of the load of %.80q in cache %s",
				call.Request.Key, call.Request.Cache, load.Key, load.Cache)
			call.Response.Marks = wire.Cycle
		}
	}
}

// searchCycles keeps the holders of what load waits for told of its chain,
// until ctx ends. It cancels and returns the calls that close a cycle.
func (d *Dispatcher) searchCycles(ctx context.Context, load *Load, calls []*Call) (closing []*Call) {
	var told Chain
	var toldAt time.Time
	for pause := minSearchPause; ; pause = min(2*pause, maxSearchPause) {
		chain := load.chain(ctx)
		grown := len(chain) > len(told)
		if grown {
			told, pause = chain, minSearchPause
		}
		if grown || time.Since(toldAt) >= retellEvery {
			toldAt = time.Now()
			calls = slices.DeleteFunc(calls, func(call *Call) bool { return !call.waiting() })
			for _, call := range d.tell(ctx, told, calls) {
				if d.route.Cancel(call); !slices.Contains(closing, call) {
					closing = append(closing, call)
				}
			}
		}
		if !wake.After(ctx, pause) {
			return closing
		}
	}
}

// tell says that chain waits for the keys of calls, and returns those whose load is in it.
func (d *Dispatcher) tell(ctx context.Context, chain Chain, calls []*Call) (closing []*Call) {
	notes := make([]*Call, len(calls))
	for i, call := range calls {
		notes[i] = NewCall(wire.Request{Op: wire.OpWaitsFor, Cache: call.Request.Cache, Key: call.Request.Key, Value: chain})
	}
	if ctx.Err() != nil || d.DoAll(ctx, notes) != nil {
		return nil
	}
	for i, note := range notes {
		if note.Response.Status == wire.Refused {
			closing = append(closing, calls[i])
		}
	}
	return closing
}
