package history

import (
	"slices"
	"strings"
)

// Watched checks each watcher of a linearizable history. One that was told of
// no gap saw every change once and in order. One that was told of a gap must
// have an excuse, and still saw nothing twice, out of order or made up.
func (h *History) Watched() (found []Violation) {
	for _, watch := range h.Watches {
		gap := slices.IndexFunc(watch.Events, func(e Event) bool { return e.Kind == EventGap })
		if gap >= 0 && !watch.Excused {
			found = append(found, violation("", "%s had a gap at %s with no fault", watch.Name, Clock(watch.Events[gap].At)))
		}
		found = append(found, h.eachKey(func(k *keyHistory) []Violation {
			if !strings.HasPrefix(k.key, watch.Prefix) && !k.counter {
				return nil
			}
			events := slices.DeleteFunc(slices.Clone(watch.Events), func(e Event) bool { return e.Key != k.key })
			if bad := k.orderly(watch.Name, events); bad != nil || gap >= 0 {
				return bad
			}
			m := &model{watched: true, events: events, cut: watch.Cut}
			return k.search(watch.Name+" did not see each change once and in order", state{}, h.steps(k, m, 0))
		})...)
	}
	return found
}

func (k *keyHistory) orderly(watcher string, events []Event) []Violation {
	if k.counter {
		return nil
	}
	for i, event := range events {
		s := k.sources[event.Value]
		if s == nil {
			return []Violation{violation(k.key, "%s saw %s %s, which nobody stored", watcher, event.Kind, event.Value)}
		}
		for _, earlier := range events[:i] {
			repeated := earlier.Value == event.Value && (event.Kind == EventSet || earlier.Kind == event.Kind)
			if repeated || earlier.Value != event.Value && s.To < k.sources[earlier.Value].From {
				return []Violation{violation(k.key, "%s saw %s %s after %s %s", watcher, event.Kind, event.Value, earlier.Kind, earlier.Value)}
			}
		}
	}
	return nil
}
