package cluster

import (
	"fmt"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/internal/wire"
)

// onTrimmed handles a message from a node with more memory, whose value was too
// large for this one and has been discarded on its way in.
func (s *session) onTrimmed(data []byte, now wire.Time) error {
	var trimmed pipe.Trimmed
	if err := trimmed.Decode(data); err != nil || s.ignores(trimmed.Kind) {
		return err
	}
	c := s.cluster
	if !s.hasTrimmed {
		s.hasTrimmed = true
		c.config.Logger.Warn("a peer sends values that are too large for this node, which keeps no copy of them; raise max_memory, or lower max_value_size on every node",
			"peer", s.link.Member.Name, "size", units.FormatSize(int64(trimmed.Omitted)), "largest", units.FormatSize(c.config.Memory.Governor.LargestValue()))
	}
	switch trimmed.Kind {
	case wire.KindChange:
		return s.peer.HandleTrimmedChange(&trimmed, now)
	case wire.KindRequest:
		return RefuseTrimmed(s.link.Conn, &trimmed, c.config.MaxValueSize)
	case wire.KindResponse:
		var response wire.Response
		if err := response.Decode(trimmed.Message); err != nil {
			return err
		}
		s.route.AnswerTooLarge(response.ID, trimmed.Omitted, &s.batch)
	case wire.KindEvent:
		var event wire.Event
		if err := event.Decode(trimmed.Message); err != nil {
			return err
		}
		// An event with no value would be a wrong one.
		c.watches.Relay(&wire.Event{Kind: wire.EventGap, Watch: event.Watch})
	default:
		return fmt.Errorf("%w: a message of kind %d has %d bytes", wire.ErrMalformed, trimmed.Kind, trimmed.Omitted)
	}
	return nil
}

// RefuseTrimmed answers, on conn, a request that came without its value.
func RefuseTrimmed(conn *pipe.Conn, trimmed *pipe.Trimmed, maxValueSize int) error {
	var request wire.Request
	if err := request.Decode(trimmed.Message); err != nil {
		return err
	}
	refusal := wire.Failure(wire.TooLarge, "the value has %d bytes; max_value_size is %d", trimmed.Omitted, maxValueSize)
	conn.Begin().Response(&refusal, request.ID)
	conn.End()
	return nil
}
