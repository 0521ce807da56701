package history

import "time"

// Served checks that every call without an excuse was answered, and that none
// was still waiting longer than prompt after its start, except in an outage.
func (h *History) Served(prompt time.Duration, outages []Span) []Violation {
	var found []Violation
	for _, op := range h.Ops {
		switch {
		case op.Excused:
		case op.Outcome != Answered && !op.Expired:
			found = append(found, violation(op.Key, "failed request: %v", op))
		case op.Kind == Keys: // takes many round trips
		default:
			if due := outageEnd(max(op.From, op.HeldUntil)+prompt, outages); op.To > due {
				found = append(found, violation(op.Key, "an answer was due by %s: %v", Clock(due), op))
			}
		}
	}
	return found
}

// outageEnd returns the first moment from at on that is in no outage.
func outageEnd(at time.Duration, outages []Span) time.Duration {
	for _, outage := range outages {
		if outage.From <= at && at < outage.To {
			return outageEnd(outage.To, outages)
		}
	}
	return at
}
