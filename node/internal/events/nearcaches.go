package events

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
)

// AllBuckets stands for every key of a partition.
const AllBuckets = math.MaxUint64

// NearCaches knows which near caches may have entries from each partition. A
// node that forwards for one tracks it too, and passes the holder's
// invalidations on. Its methods need the partition's lock.
type NearCaches struct {
	partitions [][]tracker
	// used spares writes a wait for memory on a node that no near cache has read from.
	used atomic.Bool
}

// tracker says from which buckets the near cache behind conn may have entries.
type tracker struct {
	conn    *pipe.Conn
	buckets uint64
}

// NewNearCaches returns a NearCaches that tracks none.
func NewNearCaches(partitions int) *NearCaches {
	return &NearCaches{partitions: make([][]tracker, partitions)}
}

// Track notes that the near cache behind conn, if that is not nil, may keep the key with that hash.
func (n *NearCaches) Track(partition int, conn *pipe.Conn, hash uint64) {
	if conn == nil {
		return
	}
	if !n.used.Load() {
		n.used.Store(true)
	}
	trackers := &n.partitions[partition]
	i := slices.IndexFunc(*trackers, func(t tracker) bool { return t.conn == conn })
	if i < 0 {
		i, *trackers = len(*trackers), append(*trackers, tracker{conn: conn})
	}
	(*trackers)[i].buckets |= 1 << wire.BucketOf(hash)
}

// Invalidate tells each near cache, once, to drop what it has from buckets.
func (n *NearCaches) Invalidate(partition int, buckets uint64) {
	if !n.used.Load() || len(n.partitions[partition]) == 0 {
		return
	}
	trackers := n.partitions[partition]
	for i := range trackers {
		if t := &trackers[i]; t.buckets&buckets != 0 {
			t.conn.Begin().Invalidation(wire.Invalidation{Partition: partition, Buckets: t.buckets & buckets})
			t.conn.End()
			t.buckets &^= buckets
		}
	}
	n.partitions[partition] = slices.DeleteFunc(trackers, func(t tracker) bool { return t.buckets == 0 })
}

// Forget stops tracking a connection that has ended.
func (n *NearCaches) Forget(partition int, conn *pipe.Conn) {
	n.partitions[partition] = slices.DeleteFunc(n.partitions[partition], func(t tracker) bool { return t.conn == conn })
}
