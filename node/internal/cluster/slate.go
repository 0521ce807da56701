package cluster

import (
	"slices"
	"time"
)

// narrowestSlate is the fewest partitions that a round is cut down to.
const narrowestSlate = 32

// slate chooses the partitions of each round. A round that outlasts roundLimit
// wins nothing, so a starved node or a thin link must try fewer at once, or it
// would repeat the same round for good. It belongs to the reconciler.
type slate struct {
	// width is the most partitions in a round.
	width int
	// next is the index at which the next round begins, so that partitions
	// which cannot be won do not keep the others waiting.
	next int
}

// choose returns as many of candidates, which are in order of index, as fit in a round.
func (s *slate) choose(candidates []*partition) []*partition {
	if len(candidates) <= s.width {
		return candidates
	}
	first, _ := slices.BinarySearchFunc(candidates, s.next, func(p *partition, index int) int { return p.index - index })
	chosen := slices.Concat(candidates[first:], candidates[:first])[:s.width]
	s.next = chosen[len(chosen)-1].index + 1
	return chosen
}

// learn takes in how long a round for that many partitions took.
func (s *slate) learn(partitions int, took time.Duration) {
	switch {
	case took >= roundLimit:
		s.width = max(partitions/4, narrowestSlate)
	case took >= roundLimit/2:
		s.width = partitions + narrowestSlate
	default:
		s.width = max(s.width, 2*partitions)
	}
}
