package replication

import (
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/store"
)

// The numbers, in peer.proto, of the fields of a Change that hold a value.
const changeValueField, changeOldField = 6, 23

// HandleTrimmedChange takes a change whose value was too large for this node,
// and has been discarded on its way in.
func (from *Peer) HandleTrimmedChange(trimmed *pipe.Trimmed, now wire.Time) error {
	var change wire.Change
	if err := change.Decode(trimmed.Message); err != nil {
		return err
	}
	replaceLacking(&change, trimmed.Lacks(changeValueField), trimmed.Lacks(changeOldField), now)
	return from.node.WithPartition(change.Partition, nil, func(p *Partition) { from.onChange(p, &change, now) })
}

// replaceLacking keeps a value that was discarded from passing for an empty one.
//
// The entry becomes a tombstone of the same version. That hides the key's older
// value, and gives a miss if this node comes to serve the key. With no record at
// all, each touch would have the value sent again.
func replaceLacking(change *wire.Change, value, old bool, now wire.Time) {
	// A ChangeForget without its list of keys to keep just keeps none.
	if value && change.Kind != wire.ChangeForget {
		entry := store.Tombstone(change.Key, now)
		entry.Cache, entry.Version = change.Cache, change.Version
		entry.Traits |= change.Traits & wire.Loaded
		change.Entry = entry
	}
	if r := &change.Receipt; old {
		r.Status, r.Marks, r.Number = wire.OutcomeUnknown, 0, 0
	}
}
