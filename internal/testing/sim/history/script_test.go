package history

import (
	"strconv"
	"strings"
	"testing"
	"time"
)

const ms = time.Millisecond

// parse reads a history from clauses such as "0-10 Set a ttl=50; 20-30 Get =a".
// Times are in milliseconds, and the key is "k" unless one is given. Besides
// operations there are "Load VALUE", "Lossy", "Stall" and "Sees KIND VALUE".
func parse(t *testing.T, script string) *History {
	t.Helper()
	h := &History{Slack: 5 * ms}
	number := func(text string) int64 {
		n, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			t.Fatal(err)
		}
		return n
	}
	watch := &Watch{Name: "watcher"}
	for clause := range strings.SplitSeq(script, ";") {
		words := strings.Fields(clause)
		if words[0] == "Sees" {
			event := Event{Kind: words[1]}
			if len(words) > 2 {
				event.Key, event.Value = "k", words[2]
			}
			watch.Events = append(watch.Events, event)
			continue
		}
		from, to, _ := strings.Cut(words[0], "-")
		op := &Op{Span: Span{time.Duration(number(from)) * ms, time.Duration(number(to)) * ms}, Kind: Kind(words[1]), Key: "k"}
		for _, word := range words[2:] {
			op.set(word, number)
		}
		switch op.Kind {
		case "Load":
			h.Loads = append(h.Loads, &Load{Span: op.Span, Key: op.Key, Value: op.Value, Lifetimes: op.Lifetimes})
		case "Lossy":
			h.Lossy = append(h.Lossy, op.Span)
		case "Apart":
			h.Apart = op.Span
		case "Stall":
			h.Stalls = append(h.Stalls, op.Span)
		default:
			h.Ops = append(h.Ops, op)
		}
	}
	h.Watches = []*Watch{watch}
	return h
}

func (o *Op) set(word string, number func(string) int64) {
	switch name, text, _ := strings.Cut(word, "="); name {
	case "":
		o.Got = text
	case "key":
		o.Key = text
	case "if":
		o.Expect = text
	case "by":
		o.Delta = number(text)
	case "version":
		o.Version = uint64(number(text))
	case "ttl":
		o.TTL = time.Duration(number(text)) * ms
	case "idle":
		o.Idle = time.Duration(number(text)) * ms
	case "ok":
		o.OK = true
	case "failed":
		o.Outcome = Failed
	case "unknown":
		o.Outcome = Unknown
	case "excused":
		o.Excused = true
	case "expired":
		o.Expired = true
	case "straddles":
		o.Straddles = true
	case "doubted":
		o.Doubted = true
	default:
		o.Value = word
	}
}

// scripts maps what a history shows to its script.
type scripts map[string]string

func judge(t *testing.T, check func(*History) []Violation, good, bad scripts) {
	t.Helper()
	for name, script := range good {
		if found := check(parse(t, script)); len(found) > 0 {
			t.Errorf("refused %s: %v", name, found)
		}
	}
	for name, script := range bad {
		if len(check(parse(t, script))) == 0 {
			t.Errorf("accepted %s", name)
		}
	}
}
