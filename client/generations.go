package client

import (
	"math"
	"math/bits"
	"sync/atomic"

	"github.com/hearthcache/hearth/internal/wire"
)

const allBuckets = math.MaxUint64

// generations counts how often each bucket of each partition was invalidated.
// A near entry is good while its bucket's count is still what it was before
// the read that fetched it was sent. So an invalidation that overtakes that
// read's answer is not missed, and none has to find any entry.
type generations struct {
	buckets [][wire.Buckets]atomic.Uint32
	// partitions, small enough to stay in the processor's cache, rises after
	// any bucket of one does. While it stands, none needs to be looked at.
	partitions []atomic.Uint32
}

// generation is the counts of one key at one moment.
type generation struct{ partition, bucket uint32 }

func newGenerations(partitions int) *generations {
	return &generations{make([][wire.Buckets]atomic.Uint32, partitions), make([]atomic.Uint32, partitions)}
}

func (g *generations) of(hash uint64) generation {
	p := wire.PartitionOf(hash, len(g.partitions))
	return generation{g.partitions[p].Load(), g.buckets[p][wire.BucketOf(hash)].Load()}
}

func (g *generations) current(hash uint64, then generation) bool {
	p := wire.PartitionOf(hash, len(g.partitions))
	return g.partitions[p].Load() == then.partition || g.buckets[p][wire.BucketOf(hash)].Load() == then.bucket
}

func (g *generations) advance(partition int, buckets uint64) {
	for ; buckets != 0; buckets &= buckets - 1 {
		g.buckets[partition][bits.TrailingZeros64(buckets)].Add(1)
	}
	g.partitions[partition].Add(1)
}
