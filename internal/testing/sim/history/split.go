package history

import (
	"slices"
	"time"
)

// Genuine checks what holds under any fault: a value that is read was made for
// that key, beforehand, by a load or by a write that did not say it had failed,
// and has one version.
func (h *History) Genuine() []Violation {
	return h.eachKey(func(k *keyHistory) []Violation {
		versions := make(map[string]uint64)
		for _, op := range k.ops {
			if k.counter || op.Got == "" {
				continue
			}
			if s := k.sources[op.Got]; s == nil || s.From > op.To {
				return []Violation{violation(k.key, "nobody had stored %s, yet: %v", op.Got, op)}
			}
			if op.Version == 0 {
				continue
			}
			made := k.sources[op.Got].Span
			storedAgain := h.lossy(made) || h.Apart.To > 0 && h.Apart.Overlaps(Span{made.From, op.To})
			if known := versions[op.Got]; known != 0 && known != op.Version && !storedAgain {
				return []Violation{violation(k.key, "%s had version %x, yet: %v", op.Got, known, op)}
			}
			versions[op.Got] = op.Version
		}
		return nil
	})
}

// FreshSince checks that no call from since on saw a value that an earlier,
// acknowledged write had overwritten, deleted or flushed, on whichever side of
// a split. It has no quarrel with a miss.
func (h *History) FreshSince(since time.Duration) []Violation {
	return h.eachKey(func(k *keyHistory) []Violation {
		for _, op := range k.ops {
			s := k.sources[op.saw()]
			if op.From < since || s == nil {
				continue
			}
			made := s.To
			if s.load != nil {
				made = s.load.From // a write during a load voids it
			}
			for _, write := range k.ops {
				if write.changed() && !write.Doubted && made < write.From && write.To < op.From {
					return []Violation{violation(k.key, "stale read: %v\n  came after: %v", op, write)}
				}
			}
		}
		return nil
	})
}

// Kept checks that eternal entries outlived a split, if nothing in their group
// was written or loaded while it lasted. A Lookup of each key must precede the
// split, and another follow it. AlsoWritten has the keys that were written
// meanwhile outside the history. Kept also returns how many entries it judged.
func (h *History) Kept(split Span, alsoWritten []string, group func(key string) int) (judged int, found []Violation) {
	changed := make(map[int]bool)
	for _, key := range alsoWritten {
		changed[group(key)] = true
	}
	for _, op := range h.Ops {
		if op.mayHaveChanged() && (op.Overlaps(split) || op.Outcome == Unknown) {
			changed[group(op.Key)] = true
		}
	}
	for _, load := range h.Loads {
		if load.Overlaps(split) {
			changed[group(load.Key)] = true
		}
	}
	found = h.eachKey(func(k *keyHistory) []Violation {
		before, after := k.lastBefore(split.From), k.firstSince(split.To)
		if before == nil || after == nil || before.Kind != Lookup || changed[group(k.key)] {
			return nil
		}
		s := k.sources[before.Got]
		if s == nil || s.Lifetimes != (Lifetimes{}) || h.mayHaveLost(k, s.load) {
			return nil
		}
		if judged++; after.Got != before.Got {
			return []Violation{violation(k.key, "lost %s, which neither side changed: %v", before.Got, after)}
		}
		return nil
	})
	return judged, found
}

func (k *keyHistory) lastBefore(at time.Duration) *Op {
	for _, op := range slices.Backward(k.ops) {
		if op.To < at {
			return op
		}
	}
	return nil
}
