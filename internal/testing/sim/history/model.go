package history

import (
	"strconv"
)

// state is one key of an ideal cache that runs one step at a time.
type state struct {
	// value is empty if there is no entry.
	value string
	// loading is the value that the load under way will bring.
	loading string
	// promised says that a Get will be answered with loading.
	promised bool
	// seen counts the watcher's events that the steps so far account for.
	seen int
}

// model is the ideal cache. If watched, its changes must be exactly events.
type model struct {
	watched bool
	events  []Event
	// cut allows changes past the last event.
	cut bool
}

// step is one atomic action. It reports whether it is possible in a state.
type step func(state) (state, bool)

func (m *model) emit(s state, kind, value string) (state, bool) {
	if !m.watched || s.seen == finished {
		return s, true
	}
	if s.seen == len(m.events) {
		return s, m.cut
	}
	event := m.events[s.seen]
	s.seen++
	return s, event.Kind == kind && event.Value == value
}

// store and remove also void the load under way.
func (m *model) store(s state, value string) (state, bool) {
	return m.emit(state{value: value, seen: s.seen}, EventSet, value)
}

func (m *model) remove(s state, kind string) (state, bool) {
	empty := state{seen: s.seen}
	if s.value == "" {
		return empty, true
	}
	return m.emit(empty, kind, s.value)
}

// call is the step of a caller's operation.
func (m *model) call(op *Op) step {
	if !op.Kind.Writes() {
		return func(s state) (state, bool) { return read(s, op) }
	}
	return func(s state) (state, bool) {
		holds, value, got := write(s, op)
		if op.Outcome == Answered && (op.Got != got || op.Kind.conditional() && op.OK != holds) {
			return s, false
		}
		switch {
		case !holds:
			return s, true
		case value == "":
			return m.remove(s, EventDelete)
		case s.promised && (op.Kind == SetIfAbsent || op.Kind == Swap):
			// No order has a Get see the load and this write see no entry.
			return s, false
		}
		return m.store(s, value)
	}
}

func read(s state, op *Op) (state, bool) {
	switch {
	case op.Kind == Contains || op.Kind == Keys:
		return s, op.OK == (s.value != "")
	case op.Kind.loads() && op.Got == "":
		return s, false // the loaders always find a value
	case op.Kind.loads() && op.Got == s.loading:
		// The caller of GetOrLoad gets its own value whatever happens next.
		s.promised = s.promised || op.Got != op.Value
		return s, true
	}
	return s, op.Got == s.value
}

// write returns whether the condition of op holds, the value that it then
// leaves, and the value that it returns.
func write(s state, op *Op) (holds bool, value, got string) {
	switch op.Kind {
	case SetIfAbsent:
		return s.value == "", op.Value, ""
	case Replace:
		return s.value != "", op.Value, ""
	case CompareAndSwap, CompareAndDelete:
		return s.value == op.Expect, op.Value, ""
	case Swap, Take:
		return true, op.Value, s.value
	case Increment:
		n, _ := strconv.ParseInt(s.value, 10, 64) // no entry counts as zero
		sum := strconv.FormatInt(n+op.Delta, 10)
		return true, sum, sum
	default:
		return true, op.Value, ""
	}
}

// beginLoad is possible only on a miss that no load is serving yet.
func beginLoad(value string) step {
	return func(s state) (state, bool) {
		needed := s.value == "" && s.loading == ""
		s.loading = value
		return s, needed
	}
}

func (m *model) endLoad(value string) step {
	return func(s state) (state, bool) {
		if s.loading != value {
			return s, true
		}
		return m.store(s, value)
	}
}

// forget loses a load, finished or not.
func forget(value string) step {
	return func(s state) (state, bool) {
		if s.value == value || s.loading == value {
			s = state{seen: s.seen}
		}
		return s, true
	}
}

func (m *model) expire(value string) step {
	return func(s state) (state, bool) {
		if s.value != value {
			return s, true
		}
		return m.remove(s, EventExpire)
	}
}

// finish is possible once every event is accounted for.
func (m *model) finish(s state) (state, bool) {
	all := s.seen == len(m.events)
	s.seen = finished
	return s, all
}

// finished, as state.seen, marks the steps that never happened: those that need not.
const finished = -1
