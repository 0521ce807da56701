package election

import (
	"slices"
	"time"
)

const (
	// RoundLimit is how old the answers may be on which a node takes over. A short
	// failure timeout shortens it.
	RoundLimit = time.Second
	// smallestBatch is the fewest partitions that a round is cut down to.
	smallestBatch = 32
)

// Batch chooses the partitions of each round. A round that outlasts its limit
// wins nothing, so a starved node or a thin link must try fewer at once, or it
// would repeat the same round for good.
type Batch struct {
	size  int
	limit time.Duration
	// next is the index at which the next round begins, so that partitions
	// which cannot be won do not keep the others waiting.
	next int
}

// NewBatch returns a Batch that at first takes up to size partitions.
func NewBatch(size int, limit time.Duration) Batch { return Batch{size: size, limit: limit} }

// Choose returns as many of partitions, which are in order, as fit in a round.
func (b *Batch) Choose(partitions []int) []int {
	if len(partitions) <= b.size {
		return partitions
	}
	first, _ := slices.BinarySearch(partitions, b.next)
	chosen := slices.Concat(partitions[first:], partitions[:first])[:b.size]
	b.next = chosen[len(chosen)-1] + 1
	return chosen
}

// Learn takes in how long a round for that many partitions took.
func (b *Batch) Learn(partitions int, took time.Duration) {
	switch {
	case took >= b.limit:
		b.size = max(partitions/4, smallestBatch)
	case took >= b.limit/2:
		b.size = partitions + smallestBatch
	default:
		b.size = max(b.size, 2*partitions)
	}
}
