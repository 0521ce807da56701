package cluster

import (
	"fmt"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/internal/wire"
)

// The numbers, in peer.proto, of the fields of a Change that hold a value.
const changeValueField, changeOldField = 6, 23

// onTrimmed handles a message from a node with more memory, whose value was too
// large for this one and has been discarded on its way in.
func (from *peer) onTrimmed(data []byte, now wire.Time) error {
	var trimmed pipe.Trimmed
	if err := trimmed.Decode(data); err != nil || from.ignores(trimmed.Kind) {
		return err
	}
	c := from.cluster
	if !from.hasTrimmed {
		from.hasTrimmed = true
		c.logger.Warn("a peer sends values that are too large for this node, which keeps no copy of them; raise max_memory, or lower max_value_size on every node",
			"peer", from.Member.Name, "size", units.FormatSize(int64(trimmed.Omitted)), "largest", units.FormatSize(c.config.Memory.Governor.LargestValue()))
	}
	switch trimmed.Kind {
	case wire.KindChange:
		return from.onTrimmedChange(&trimmed, now)
	case wire.KindRequest:
		return RefuseTrimmed(from.Conn, &trimmed, c.config.MaxValueSize)
	case wire.KindResponse:
		return from.onTrimmedResponse(&trimmed)
	case wire.KindEvent:
		return from.onTrimmedEvent(&trimmed)
	default:
		return fmt.Errorf("%w: a message of kind %d has %d bytes", wire.ErrMalformed, trimmed.Kind, trimmed.Omitted)
	}
}

func (from *peer) onTrimmedChange(trimmed *pipe.Trimmed, now wire.Time) error {
	var change wire.Change
	if err := change.Decode(trimmed.Message); err != nil {
		return err
	}
	replaceLacking(&change, trimmed.Lacks(changeValueField), trimmed.Lacks(changeOldField), now)
	c := from.cluster
	return c.inPartition(change.Partition, func(p *partition) { c.onChange(p, from, &change, now) })
}

// replaceLacking keeps a value that was discarded from passing for an empty one.
//
// The entry becomes a tombstone of the same version. That hides the key's older
// value, and gives a miss if this node comes to serve the key. With no record at
// all, each touch would have the value sent again.
func replaceLacking(change *wire.Change, value, old bool, now wire.Time) {
	// A ChangeForget without its list of keys to keep just keeps none.
	if value && change.Kind != wire.ChangeForget {
		entry := tombstone(change.Key, now)
		entry.Cache, entry.Version = change.Cache, change.Version
		entry.Traits |= change.Traits & wire.Loaded
		change.Entry = entry
	}
	if r := &change.Receipt; old {
		r.Status, r.Marks, r.Number = wire.OutcomeUnknown, 0, 0
	}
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

func (from *peer) onTrimmedResponse(trimmed *pipe.Trimmed) error {
	var response wire.Response
	if err := response.Decode(trimmed.Message); err != nil {
		return err
	}
	from.mu.Lock()
	waiting, found := from.forwards[response.ID]
	delete(from.forwards, response.ID)
	from.mu.Unlock()
	if !found {
		return nil
	}
	c := from.cluster
	failure := wire.Failure(wire.TooLarge, "the value has %d bytes, more than max_memory lets node %s pass on; ask node %s",
		trimmed.Omitted, c.config.Self.Name, from.Member.Name)
	switch {
	case waiting.Conn != nil:
		// An SDK client or another node tries again, and goes to the holder itself.
		failure.Status = wire.Lost
	case waiting.flags&wire.WantOld != 0:
		// TooLarge would say that the write had no effect.
		failure = wire.Failure(wire.OutcomeUnknown, "the write took effect, but the old value has %d bytes, more than max_memory lets node %s pass on",
			trimmed.Omitted, c.config.Self.Name)
	}
	c.finish(&waiting, &failure, &from.batch)
	return nil
}

// onTrimmedEvent reports a gap, since an event with no value would be a wrong one.
func (from *peer) onTrimmedEvent(trimmed *pipe.Trimmed) error {
	var event wire.Event
	if err := event.Decode(trimmed.Message); err != nil {
		return err
	}
	watches := &from.cluster.watches
	watches.mu.Lock()
	s := watches.local[event.Watch]
	watches.mu.Unlock()
	if s != nil {
		s.deliver(&wire.Event{Kind: wire.EventGap}, true)
	}
	return nil
}
