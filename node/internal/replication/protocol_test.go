package replication

import (
	"testing"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/membership"
)

// Releases must compute these alike to form one cluster.
func TestHashesThatNodesShareArePinned(t *testing.T) {
	view := hashOf([]Member{{Member: membership.Member{Boot: 3, Draining: true}}, {Member: membership.Member{Boot: 1}}})
	key := wire.Hash("hearth")
	got := [...]uint64{view, key, uint64(wire.PartitionOf(key, 4096)), uint64(wire.BucketOf(key)), uint64(wire.ForgetBucketOf("hearth"))}
	if got != [...]uint64{0x4eb5a7f75f2e2327, 0x6b6a2b8b17b4b4ab, 0x4ab, 0x1a, 0x6} {
		t.Errorf("got %#v", got)
	}
}

func TestPeerThatIsToldTwiceCountsOnceTowardAQuorum(t *testing.T) {
	var q quorum
	if q.add(7); q.add(7) != 2 || q.add(8) != 3 {
		t.Error("a quorum does not count this node and each peer once")
	}
}
