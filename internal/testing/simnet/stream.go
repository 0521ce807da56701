package simnet

import "time"

// streamBuffer is the most bytes that may be written and not yet read.
const streamBuffer = 256 << 10

// stream is one direction of a connection. The Net's mutex guards it.
type stream struct {
	route   *route
	reverse *stream

	// segments are in order. The first sent of them are on their way or have
	// arrived, and the rest are stalled.
	segments []segment
	sent     int
	bytes    int

	// abandoned says that the reading end is gone, so data is answered by a reset.
	abandoned bool
	// resetAt is when a reset reaches the reading end, once one has been sent.
	resetAt time.Time
	// busyUntil is when the last segment sent has left the writing end.
	busyUntil time.Time

	reader, writer waiter
}

type segment struct {
	kind    segmentKind
	data    []byte
	arrival time.Time
}

type segmentKind uint8

const (
	dataSegment segmentKind = iota
	endSegment
	resetSegment
)

func newStream(r *route) *stream {
	s := &stream{route: r}
	s.reader.L, s.writer.L = &r.from.net.mu, &r.from.net.mu
	return s
}

func (s *stream) push(seg segment) {
	s.segments = append(s.segments, seg)
	s.bytes += len(seg.data)
	s.transmit()
}

// transmit sends the stalled segments if it can. Whatever opens a route calls
// it again for the streams in Host.stalled.
func (s *stream) transmit() {
	stalled := s.route.from.stalled
	if !s.route.open() {
		stalled[s] = struct{}{}
		return
	}
	delete(stalled, s)
	for now := time.Now(); s.sent < len(s.segments); s.sent++ {
		seg := &s.segments[s.sent]
		s.busyUntil = now.Add(max(s.busyUntil.Sub(now), 0) + s.route.sendingTime(len(seg.data)))
		seg.arrival = s.busyUntil.Add(s.route.reliableDelay())
		if s.sent == 0 {
			s.reader.wakeAt(seg.arrival)
		} else if before := s.segments[s.sent-1].arrival; before.After(seg.arrival) {
			seg.arrival = before
		}
		if seg.kind == resetSegment {
			s.resetAt = seg.arrival
			s.reverse.writer.wakeAt(seg.arrival)
		}
	}
	if s.abandoned {
		s.refuse()
	}
}

// nextArrival returns when the first segment can be read, or zero if unknown.
func (s *stream) nextArrival() time.Time {
	if s.sent == 0 {
		return time.Time{}
	}
	return s.segments[0].arrival
}

// take reads the data that has arrived. An end or a reset stays for ever.
func (s *stream) take(b []byte) (n int) {
	for n < len(b) && passed(s.nextArrival()) && s.segments[0].kind == dataSegment {
		seg := &s.segments[0]
		copied := copy(b[n:], seg.data)
		n += copied
		if seg.data = seg.data[copied:]; len(seg.data) == 0 {
			seg.data = nil
			s.segments, s.sent = s.segments[1:], s.sent-1
		}
	}
	s.bytes -= n
	s.writer.Broadcast()
	return n
}

// refuse answers data that was sent to an abandoned end with a reset. A host
// that is off cannot, so the data counts as unsent until it is back.
func (s *stream) refuse() {
	switch {
	case s.sent == 0 || s.segments[0].kind != dataSegment:
	case s.route.to.off:
		s.sent = 0
		s.transmit()
	default:
		s.reverse.reset()
	}
}

// dropUnsent is for when the writing end has died.
func (s *stream) dropUnsent() { s.segments = s.segments[:s.sent] }

// reset sends a reset, unless one is already on its way.
func (s *stream) reset() {
	if last := len(s.segments) - 1; last < 0 || s.segments[last].kind != resetSegment {
		s.push(segment{kind: resetSegment})
	}
}

// sever replaces everything with a reset that has already arrived.
func (s *stream) sever() {
	s.resetAt = time.Now()
	s.segments, s.sent, s.bytes = []segment{{kind: resetSegment, arrival: s.resetAt}}, 1, 0
	s.reader.Broadcast()
	s.writer.Broadcast()
}
