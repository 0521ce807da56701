package history

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"
)

// History is the record of one run.
type History struct {
	Ops     []*Op
	Loads   []*Load
	Watches []*Watch

	// Lossy is when a fault may undo what nobody waits to have copied: loaded
	// values, and the reads that keep an idle-limited entry alive.
	Lossy []Span
	// Stalls is when a request may be stuck on its way, to arrive at the end.
	Stalls []Span
	// Apart is when copies may diverge. A merge stores entries anew.
	Apart Span
	// Slack is how much of an entry's life its copies and moves may cost.
	Slack time.Duration
}

// Violation is a broken promise.
type Violation struct {
	// Key is empty if the violation concerns no single key.
	Key  string
	What string
}

func violation(key, format string, args ...any) Violation {
	return Violation{Key: key, What: fmt.Sprintf(format, args...)}
}

// Recorder builds a History from many goroutines.
type Recorder struct {
	start time.Time

	mu      sync.Mutex
	last    time.Duration
	history History
}

// NewRecorder starts a history at the present moment.
func NewRecorder() *Recorder { return &Recorder{start: time.Now()} }

// nudge bounds how far Now runs ahead of the clock.
const nudge = 100 * time.Microsecond

// Now returns the time since the start. A simulated clock stands still while
// goroutines run, so each reading is put a nanosecond after the last, which
// keeps the order of things that happen in one instant.
func (r *Recorder) Now() time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.last = max(r.last+1, time.Since(r.start))
	return r.last
}

// Edit lets change add to the history.
func (r *Recorder) Edit(change func(*History)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.history)
}

// History returns the record. Nothing may be added afterwards.
func (r *Recorder) History() *History { return &r.history }

// Describe lists, in order, all that happened to key.
func (h *History) Describe(key string) string {
	var lines []string
	k := h.byKey()[key]
	if k == nil {
		return ""
	}
	for _, op := range k.ops {
		lines = append(lines, op.String())
	}
	for _, load := range k.loads {
		lines = append(lines, load.String())
	}
	for _, watch := range h.Watches {
		for _, event := range watch.Events {
			if event.Key == key || event.Kind == EventGap {
				lines = append(lines, fmt.Sprintf("%s %10s   %s sees %s %s", Clock(event.At), "", watch.Name, event.Kind, event.Value))
			}
		}
	}
	column := len(Clock(0))
	slices.SortStableFunc(lines, func(a, b string) int { return cmp.Compare(a[:column], b[:column]) })
	return strings.Join(lines, "\n")
}

// keyHistory is the part of a History that concerns one key.
type keyHistory struct {
	key   string
	ops   []*Op // by the time of the call
	loads []*Load
	// sources has each value that may have been stored.
	sources map[string]*source
	counter bool
}

// source is where a value came from.
type source struct {
	// Span is when it was stored, or found to be void.
	Span
	Lifetimes
	load *Load
	// twice says that it may have been stored on one side of a split, and then
	// on the other. That it was seen does not show that the storing was over.
	twice bool
}

func (h *History) byKey() map[string]*keyHistory {
	keys := make(map[string]*keyHistory)
	of := func(key string) *keyHistory {
		if keys[key] == nil {
			keys[key] = &keyHistory{key: key, sources: make(map[string]*source)}
		}
		return keys[key]
	}
	for _, load := range h.Loads {
		k := of(load.Key)
		k.loads = append(k.loads, load)
		k.sources[load.Value] = &source{Span: Span{load.To, Never}, Lifetimes: load.Lifetimes, load: load}
	}
	for _, op := range h.Ops {
		k := of(op.Key)
		k.ops = append(k.ops, op)
		k.counter = k.counter || op.Kind == Increment
		switch {
		case op.Value == "":
		case op.changed():
			k.sources[op.Value] = &source{Span: op.Span, Lifetimes: op.Lifetimes, twice: op.Straddles}
		case op.mayHaveChanged():
			k.sources[op.Value] = &source{Span: Span{op.From, Never}, Lifetimes: op.Lifetimes}
		}
	}
	for _, k := range keys {
		slices.SortFunc(k.ops, func(a, b *Op) int { return cmp.Compare(a.From, b.From) })
		for _, op := range k.ops {
			s := k.sources[op.Got]
			// Under a fault, a caller's own load may reach the holder after it returns.
			if s != nil && !s.twice && (op.Got != op.Value || !h.mayHaveLost(k, s.load)) {
				s.To = max(s.From, min(s.To, op.To))
			}
		}
	}
	return keys
}

// eachKey gathers what check finds for each key.
func (h *History) eachKey(check func(*keyHistory) []Violation) (found []Violation) {
	keys := h.byKey()
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		found = append(found, check(keys[key])...)
	}
	return found
}

// asked returns the earliest moment at which a miss can have started load.
func (k *keyHistory) asked(load *Load) time.Duration {
	at := load.From - nudge
	for _, op := range k.ops {
		if op.Kind == GetOrLoad && op.Value == load.Value {
			return op.From
		}
		// A GetOrLoad starts no load but its caller's own.
		if (op.Kind == Get || op.Kind == GetOrLoad && op.Caller == load.By) && op.Overlaps(Span{load.From, load.From}) {
			at = min(at, op.From)
		}
	}
	return at
}

// likelyAsked is asked for a load that others have read, and whose key so stayed missing until it began.
func (k *keyHistory) likelyAsked(load *Load) time.Duration {
	const recently = 200 * time.Millisecond
	if slices.ContainsFunc(k.ops, func(op *Op) bool { return op.Got == load.Value && op.Value != load.Value }) {
		return max(k.asked(load), load.From-recently)
	}
	return k.asked(load)
}

// mayHaveLost reports whether a fault may have made the cluster forget load.
func (h *History) mayHaveLost(k *keyHistory, load *Load) bool {
	return load != nil && (load.Abandoned || h.lossy(Span{k.asked(load), load.To}))
}

func (h *History) lossy(span Span) bool { return slices.ContainsFunc(h.Lossy, span.Overlaps) }
