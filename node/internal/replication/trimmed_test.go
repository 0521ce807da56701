package replication

import (
	"testing"

	"github.com/hearthcache/hearth/internal/wire"
)

func TestADiscardedValueNeverPassesForAnEmptyOne(t *testing.T) {
	swap := wire.Change{
		Kind: wire.ChangePut, Entry: wire.Entry{Cache: "c", Key: "k", Version: 7},
		Receipt: wire.Receipt{Writer: 1, Seq: 2, Marks: wire.Existed},
	}
	for _, traits := range []wire.Traits{0, wire.Loaded} {
		change := swap
		change.Traits = traits
		replaceLacking(&change, true, false, 1)
		if change.Traits != traits|wire.Tombstone || change.Cache != "c" || change.Key != "k" || change.Version != 7 || change.Receipt.Status != wire.OK {
			t.Errorf("without its value, a change is %+v, want a tombstone in the same place of the history", change)
		}
	}
	replaceLacking(&swap, false, true, 1)
	if r := swap.Receipt; !swap.HasValue() || r.Status != wire.OutcomeUnknown || r.Marks != 0 || r.Writer != 1 || r.Seq != 2 {
		t.Errorf("without its old value, a change is %+v, want the entry, and a receipt of an unknown outcome", swap)
	}
}
