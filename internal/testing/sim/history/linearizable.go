package history

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/anishathalye/porcupine"
)

// searchTimeout bounds the search for one key. Running out is a violation.
const searchTimeout = 30 * time.Second

// Linearizable checks that each key behaves as it would in one ideal cache:
// nothing stale, nothing lost, no load but on a miss, one load at a time, and
// none stored after a write.
func (h *History) Linearizable() []Violation {
	return h.eachKey(func(k *keyHistory) []Violation {
		return k.search("not linearizable", state{}, h.steps(k, &model{}, 0))
	})
}

// LinearizableSince is Linearizable from a quiet moment on. The first call on
// each key after it must be a Lookup, which tells what the key held.
func (h *History) LinearizableSince(since time.Duration) []Violation {
	return h.eachKey(func(k *keyHistory) []Violation {
		first := k.firstSince(since)
		if first == nil {
			return nil
		}
		return k.search("not linearizable after settling", state{value: first.Got}, h.steps(k, &model{}, since))
	})
}

func (k *keyHistory) firstSince(since time.Duration) *Op {
	for _, op := range k.ops {
		if op.From >= since && op.Outcome == Answered {
			return op
		}
	}
	return nil
}

// timedStep is a step that happens at some moment of its span.
type timedStep struct {
	Span
	step step
	name fmt.Stringer
}

type label string

func (l label) String() string { return string(l) }

// fromMiss names a step whose span begins with the miss that caused a load.
type fromMiss struct {
	load *Load
	text string
}

func (f fromMiss) String() string { return f.text }

// steps lists what must be put in order. A step that need not happen has a
// span with no end, so that it can go last.
func (h *History) steps(k *keyHistory, m *model, since time.Duration) (steps []timedStep) {
	for _, op := range k.ops {
		switch {
		case op.Outcome == Unknown:
			span := Span{op.From, Never}
			if s := k.sources[op.Value]; s != nil {
				span = s.Span
			}
			if span.To >= since {
				steps = append(steps, timedStep{span, m.call(op), op})
			}
		case op.Outcome == Answered && op.From >= since:
			span := op.Span
			// A read cannot come before its value. Saying so keeps one that waited
			// out a stall from being tried at every step in between.
			if s := k.sources[op.Got]; s != nil && !k.counter && !op.Kind.Writes() && s.load == nil {
				span.From = min(max(span.From, s.From), span.To)
			}
			steps = append(steps, timedStep{span, m.call(op), op})
		}
	}
	for _, load := range k.loads {
		if load.From < since {
			continue
		}
		steps = append(steps,
			timedStep{Span{k.asked(load), load.From}, beginLoad(load.Value), fromMiss{load, "an extra load: " + load.String()}},
			timedStep{k.sources[load.Value].Span, m.endLoad(load.Value), label("the storing of " + load.Value)})
		if h.mayHaveLost(k, load) {
			steps = append(steps, timedStep{Span{k.asked(load), Never}, forget(load.Value), fromMiss{load, "the loss of " + load.Value}})
		}
	}
	for value, s := range k.sources {
		// The expiry of a value that cannot be there changes nothing, and only doubles the orders to try.
		if s.Lifetimes == (Lifetimes{}) || s.To < since && value != k.firstSince(since).Got {
			continue
		}
		if span := h.expiry(k, value); span.To >= since {
			steps = append(steps, timedStep{span, m.expire(value), label("the expiry of " + value)})
		}
	}
	for i := range steps {
		if steps[i].To == Never {
			steps[i].step = optional(steps[i].step)
		}
	}
	return append(steps, timedStep{Span{Never - 1, Never - 1}, m.finish, label("the last event")})
}

// optional lets a step come before the end only where it changes something. In any
// other place it could as well go last, and each such step would double the orders to try.
func optional(step step) step {
	return func(s state) (state, bool) {
		if s.seen == finished {
			return s, true
		}
		next, ok := step(s)
		return next, ok && next != s
	}
}

// search looks for an order of steps. A read that waits out a long stall may be the
// miss behind every load meanwhile, and such a write may come between any two steps,
// which leaves too many orders to try. So it first tries those in which each load has
// a recent miss and each write comes shortly before it is seen. They are among the orders allowed.
func (k *keyHistory) search(what string, initial state, steps []timedStep) []Violation {
	key, ops := k.key, make([]porcupine.Operation, len(steps))
	for i, s := range steps {
		ops[i] = porcupine.Operation{Input: s.step, Call: int64(s.From), Return: int64(s.To)}
	}
	spec := porcupine.Model{
		Init: func() any { return initial },
		Step: func(s, input, _ any) (bool, any) {
			next, ok := input.(step)(s.(state))
			return ok, next
		},
	}
	for _, lateRemovals := range []bool{true, false} {
		likely, narrowed := slices.Clone(ops), false
		for i, s := range steps {
			if from := k.likelyStart(s, lateRemovals); from > s.From {
				likely[i].Call, narrowed = int64(from), true
			}
		}
		if narrowed && porcupine.CheckOperationsTimeout(spec, likely, searchTimeout/3) == porcupine.Ok {
			return nil
		}
	}
	switch porcupine.CheckOperationsTimeout(spec, ops, searchTimeout) {
	case porcupine.Ok:
		return nil
	case porcupine.Unknown:
		return []Violation{violation(key, "%s: no order found in %v", what, searchTimeout)}
	default:
		_, info := porcupine.CheckOperationsVerbose(spec, ops, searchTimeout)
		return []Violation{violation(key, "%s: the longest order stops short of %v", what, firstMisfit(steps, info))}
	}
}

// likelyStart returns the moment before which s is unlikely to have happened, or 0.
// Nobody sees which removal emptied a key, so lateRemovals guesses that one came as it was answered.
func (k *keyHistory) likelyStart(s timedStep, lateRemovals bool) time.Duration {
	switch name := s.name.(type) {
	case fromMiss:
		return k.likelyAsked(name.load)
	case *Op:
		if k.counter || !name.Kind.Writes() {
			return 0
		}
		if name.Value == "" {
			if lateRemovals && name.Outcome == Answered {
				return s.To - time.Second
			}
			return 0
		}
		if seen := slices.IndexFunc(k.ops, func(op *Op) bool { return op.saw() == name.Value }); seen >= 0 {
			return min(k.ops[seen].From, s.To) - time.Second
		}
	}
	return 0
}

// firstMisfit returns the first step to end of those that the longest order leaves out.
func firstMisfit(steps []timedStep, info porcupine.LinearizationInfo) fmt.Stringer {
	var longest []int
	for _, order := range slices.Concat(info.PartialLinearizations()...) {
		if len(order) > len(longest) {
			longest = order
		}
	}
	var left []timedStep
	for i, s := range steps {
		if !slices.Contains(longest, i) {
			left = append(left, s)
		}
	}
	return slices.MinFunc(left, func(a, b timedStep) int { return cmp.Compare(a.To, b.To) }).name
}
