package history

import "time"

// Unexpired checks that no call saw an entry after its lifetime had ended.
func (h *History) Unexpired() []Violation {
	return h.eachKey(func(k *keyHistory) []Violation {
		for _, op := range k.ops {
			value := op.saw()
			if s := k.sources[value]; s == nil || s.Lifetimes == (Lifetimes{}) {
				continue
			}
			if end := h.expiry(k, value).To; op.From > end {
				return []Violation{violation(k.key, "%s had expired by %s, yet: %v", value, Clock(end), op)}
			}
		}
		return nil
	})
}

// saw returns the value that the op shows to have been there, if any.
func (o *Op) saw() string {
	if o.OK && o.Expect != "" {
		return o.Expect
	}
	return o.Got
}

// expiry returns the earliest and the latest moment at which value may expire.
func (h *History) expiry(k *keyHistory, value string) Span {
	s := k.sources[value]
	end := Span{Never, Never}
	if s.Idle > 0 {
		read := h.lastRead(k, value)
		end = Span{read.From + s.Idle, read.To + s.Idle}
	}
	if s.TTL > 0 {
		end = Span{min(end.From, s.From+s.TTL), min(end.To, h.lastStored(s)+s.TTL)}
	}
	return Span{max(s.From, end.From-h.Slack), min(end.To+nudge, Never)}
}

// lastStored allows for an attempt that the split held up, and that arrives before the sides have merged.
func (h *History) lastStored(s *source) time.Duration {
	if s.twice {
		return max(s.To, h.Apart.To)
	}
	return s.To
}

// lastRead bounds the moment from which the idle lifetime of value last ran.
func (h *History) lastRead(k *keyHistory, value string) Span {
	s := k.sources[value]
	last := Span{s.From, h.lastStored(s)}
	for _, op := range k.ops {
		if op.From > last.To+s.Idle+nudge {
			break
		}
		if !op.Kind.reads() {
			continue
		}
		// A read that was sent twice may arrive again once a stall is over.
		arrival := h.latestArrival(op)
		if op.Got == value || op.Outcome == Failed || arrival > op.To {
			last.To = max(last.To, arrival)
		}
		if op.Got == value && !h.lossy(op.Span) {
			last.From = max(last.From, op.From)
		}
	}
	return last
}

func (h *History) latestArrival(op *Op) time.Duration {
	at := op.To
	for _, stall := range h.Stalls {
		if stall.Overlaps(op.Span) {
			at = max(at, stall.To)
		}
	}
	return at
}
