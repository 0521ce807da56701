package history

import (
	"fmt"
	"math"
	"strings"
	"time"
)

// Never is later than every moment of a history.
const Never = time.Duration(math.MaxInt64 / 2)

// Span is a closed interval of simulated time.
type Span struct{ From, To time.Duration }

// Overlaps reports whether s and other share a moment.
func (s Span) Overlaps(other Span) bool { return s.From <= other.To && other.From <= s.To }

func (s Span) String() string { return Clock(s.From) + " " + Clock(s.To) }

// Clock formats a moment so that columns of them line up.
func Clock(at time.Duration) string {
	if at >= Never {
		return "     never"
	}
	return fmt.Sprintf("%10.6f", at.Seconds())
}

// Kind names an operation on one key. A batch, a Flush or a scan is recorded
// as one operation for each key that it covers.
type Kind string

// The kinds of Op.
const (
	Get              Kind = "Get"
	GetOrLoad        Kind = "GetOrLoad"
	Lookup           Kind = "Lookup"
	Contains         Kind = "Contains"
	Keys             Kind = "Keys"
	Set              Kind = "Set"
	SetIfAbsent      Kind = "SetIfAbsent"
	Replace          Kind = "Replace"
	Swap             Kind = "Swap"
	CompareAndSwap   Kind = "CompareAndSwap"
	Delete           Kind = "Delete"
	Take             Kind = "Take"
	CompareAndDelete Kind = "CompareAndDelete"
	Flush            Kind = "Flush"
	Increment        Kind = "Increment"
)

func (k Kind) loads() bool { return k == Get || k == GetOrLoad }
func (k Kind) reads() bool { return k.loads() || k == Lookup }

// Writes reports whether k may change an entry other than by loading it.
func (k Kind) Writes() bool { return !k.reads() && k != Contains && k != Keys }

func (k Kind) conditional() bool {
	return k == SetIfAbsent || k == Replace || k == CompareAndSwap || k == CompareAndDelete
}

// Outcome says how a call ended.
type Outcome int

// The outcomes of an Op.
const (
	Answered Outcome = iota
	Failed           // with no effect
	Unknown          // a write that may take effect once, at any later time
)

// Lifetimes are an entry's two limits. Zero turns one off.
type Lifetimes struct{ TTL, Idle time.Duration }

// Op is one call, from its start to its return.
type Op struct {
	Span
	Caller string
	Kind   Kind
	Key    string

	// Value is what a write stores, or what a GetOrLoad's own loader made.
	Value string
	Lifetimes
	// Expect is the value whose version a comparison names.
	Expect string
	Delta  int64

	Outcome Outcome
	Err     string
	// Got is the value read, replaced or taken, or a sum. Empty means a miss.
	Got string
	// Version is that of Got, if the call tells it.
	Version uint64
	// OK says that a condition held, or that a key was listed.
	OK bool

	// Excused allows the call to fail or be slow: its deadline was short, or
	// the only node that it could ask was in no state to answer.
	Excused bool
	// Cancelled says that its caller stopped waiting, and so may have left a permit to lapse.
	Cancelled bool
	// Doubted says that every node that stored this write may have died.
	Doubted bool
	// Expired says that the call waited for a load, or had the context of one, which reached
	// its load_timeout. Outages in a row can last that long, so only the wait is judged.
	Expired bool
	// HeldUntil is when a permit for its key lapses, if that may have been left behind.
	HeldUntil time.Duration
	// Straddles says that the caller may have tried on both sides of a split,
	// so that its answer speaks for one side alone.
	Straddles bool
}

// changed reports whether the op is an acknowledged write that took effect.
func (o *Op) changed() bool {
	return o.Kind.Writes() && o.Outcome == Answered && (o.OK || !o.Kind.conditional())
}

func (o *Op) mayHaveChanged() bool { return o.changed() || o.Outcome == Unknown || o.Straddles }

func (o *Op) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%v %-10s %s(%s", o.Span, o.Caller, o.Kind, o.Key)
	if o.Expect != "" {
		fmt.Fprintf(&b, ", if %s", o.Expect)
	}
	if o.Value != "" {
		fmt.Fprintf(&b, ", %s", o.Value)
	}
	if o.Kind == Increment {
		fmt.Fprintf(&b, ", %+d", o.Delta)
	}
	if o.Lifetimes != (Lifetimes{}) {
		fmt.Fprintf(&b, ", ttl %v, idle %v", o.TTL, o.Idle)
	}
	b.WriteString(") -> " + o.result())
	if o.Doubted {
		b.WriteString(" [may have died with its nodes]")
	}
	return b.String()
}

func (o *Op) result() string {
	switch {
	case o.Outcome != Answered:
		return "ERROR " + o.Err
	case o.Kind.conditional() || o.Kind == Contains || o.Kind == Keys:
		return fmt.Sprint(o.OK)
	case o.Version != 0:
		return fmt.Sprintf("%s (version %x)", o.Got, o.Version)
	case o.Got != "":
		return o.Got
	case o.Kind == Set || o.Kind == Delete || o.Kind == Flush:
		return "ok"
	}
	return "miss"
}

// Load is one run of a loader, on a node or in the caller of GetOrLoad.
type Load struct {
	Span
	By    string
	Key   string
	Value string
	Lifetimes
	// Abandoned says that the caller's only node went away, perhaps before the result was handed back.
	Abandoned bool
}

func (l *Load) String() string {
	text := fmt.Sprintf("%v %-10s loads %s = %s", l.Span, l.By, l.Key, l.Value)
	if l.Lifetimes != (Lifetimes{}) {
		text += fmt.Sprintf(", ttl %v, idle %v", l.TTL, l.Idle)
	}
	return text
}

// The kinds of Event, as package cache names them.
const (
	EventSet    = "set"
	EventDelete = "delete"
	EventExpire = "expire"
	EventGap    = "gap"
)

// Event is what a watcher was told.
type Event struct {
	At               time.Duration
	Kind, Key, Value string
}

// Watch is all that one watcher saw. It was set up before the first write.
type Watch struct {
	Name string
	// Prefix is what the keys that it watched start with.
	Prefix string
	Events []Event
	// Cut says that the watcher ended before the history did.
	Cut bool
	// Excused allows it gaps.
	Excused bool
}
