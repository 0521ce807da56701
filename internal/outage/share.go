package outage

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
)

// ErrCycle is the outcome of a key whose load is waiting for the caller's.
var ErrCycle = errors.New("the load needs its own result")

// Outcome is what a load has found for one key.
type Outcome struct {
	Value []byte
	Err   error
	// Private keeps it from the callers that wait, one of which then loads the key again.
	Private bool
}

// Loader returns an outcome for each of keys, and leaves those as they are.
type Loader func(ctx context.Context, keys []string) map[string]Outcome

type name struct{ cache, key string }

// run is one call of a Loader.
type run struct {
	keys []string
	// outcomes may be read once done is closed.
	done     chan struct{}
	outcomes map[string]Outcome

	// The Fallback's lock guards shared.
	shared bool

	// needs counts the runs that its loader is waiting for. Those may be of
	// other clients, so no Fallback's lock could guard it.
	mu    sync.Mutex
	needs map[*run]int
}

type runKey struct{}

// Share returns an outcome for each of keys, which are all different. It has load
// find those that no other caller is loading, and only then waits for the rest.
func (f *Fallback) Share(ctx context.Context, cache string, keys []string, load Loader) map[string]Outcome {
	outcomes := make(map[string]Outcome, len(keys))
	caller, _ := ctx.Value(runKey{}).(*run)
	for len(keys) > 0 {
		own, others := f.claim(cache, keys)
		if len(own.keys) > 0 {
			maps.Copy(outcomes, f.execute(ctx, caller, cache, own, load))
		}
		keys = nil
		for key, other := range others {
			if err := await(ctx, caller, other); err != nil {
				outcomes[key] = Outcome{Err: err}
			} else if out, found := other.outcomes[key]; found {
				outcomes[key] = Outcome{Value: bytes.Clone(out.Value), Err: out.Err}
			} else {
				keys = append(keys, key)
			}
		}
	}
	return outcomes
}

func (f *Fallback) claim(cache string, keys []string) (own *run, others map[string]*run) {
	own, others = &run{done: make(chan struct{}), needs: map[*run]int{}}, map[string]*run{}
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.runs == nil {
		f.runs = map[name]*run{}
	}
	for _, key := range keys {
		if other := f.runs[name{cache, key}]; other != nil {
			others[key], other.shared = other, true
		} else {
			f.runs[name{cache, key}], own.keys = own, append(own.keys, key)
		}
	}
	return own, others
}

// execute frees the keys of r however load ends, so that after a panic another caller loads them.
func (f *Fallback) execute(ctx context.Context, caller *run, cache string, r *run, load Loader) (outcomes map[string]Outcome) {
	caller.count(r, 1)
	defer func() {
		defer close(r.done)
		caller.count(r, -1)
		f.mu.Lock()
		for _, key := range r.keys {
			delete(f.runs, name{cache, key})
		}
		f.mu.Unlock()
		r.outcomes = map[string]Outcome{}
		for key, out := range outcomes {
			if r.shared && !out.Private {
				r.outcomes[key] = Outcome{Value: bytes.Clone(out.Value), Err: out.Err}
			}
		}
	}()
	return load(context.WithValue(ctx, runKey{}, r), r.keys)
}

func await(ctx context.Context, caller, other *run) error {
	if !caller.need(other) {
		return ErrCycle
	}
	defer caller.count(other, -1)
	select {
	case <-other.done:
	case <-ctx.Done():
	}
	return ctx.Err()
}

// need notes that the loader of r, if there is one, waits for other. It refuses to close a circle.
// It notes before it looks, so of two that close one at the same time, at least one sees it.
func (r *run) need(other *run) bool {
	if r.count(other, 1); r != nil && other.reaches(r, map[*run]bool{}) {
		r.count(other, -1)
		return false
	}
	return true
}

func (r *run) count(other *run, n int) {
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.needs[other] += n; r.needs[other] == 0 {
		delete(r.needs, other)
	}
}

func (r *run) reaches(goal *run, seen map[*run]bool) bool {
	seen[r] = true
	r.mu.Lock()
	needs := slices.Collect(maps.Keys(r.needs))
	r.mu.Unlock()
	return r == goal || slices.ContainsFunc(needs, func(next *run) bool { return !seen[next] && next.reaches(goal, seen) })
}
