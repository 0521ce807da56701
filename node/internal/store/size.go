package store

import (
	"runtime/metrics"
	"slices"
)

const (
	// entryOverhead is what a full local cache adds to a record: 80 bytes for its
	// entry, and its share of the table and of the eviction policy's history.
	entryOverhead = 108
	// pageSize is the unit of allocations that are too large for a size class.
	pageSize = 8 << 10
)

// sizer gives the heap that a record takes. The allocator rounds up by as much
// as a fifth, too much to leave out of a memory limit.
type sizer struct{ classes []int }

func newSizer() sizer {
	sample := []metrics.Sample{{Name: "/gc/heap/allocs-by-size:bytes"}}
	metrics.Read(sample)
	bounds := sample[0].Value.Float64Histogram().Buckets
	var s sizer
	for _, bound := range bounds[1 : len(bounds)-1] {
		s.classes = append(s.classes, int(bound)-1)
	}
	return s
}

func (s sizer) of(length int) int64 {
	if class, _ := slices.BinarySearch(s.classes, length); class < len(s.classes) {
		return int64(s.classes[class] + entryOverhead)
	}
	return int64((length+pageSize-1)/pageSize*pageSize + entryOverhead)
}
