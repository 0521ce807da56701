package localcache

import (
	"slices"
	"sync/atomic"
)

const (
	// A segment is rebuilt when it is fuller or emptier than these, in entries per ten buckets.
	fullLoad   = 59
	sparseLoad = 14
	// freshLoad is the load after a rebuild. Growing in small steps costs some copying and
	// keeps a table near 12 bytes an entry at every size.
	freshLoad = 44

	// splitCount bounds a segment, and with it the longest time that a shard stays locked.
	splitCount = 1400
	mergeCount = splitCount / 4
	maxDepth   = 24
)

// A table holds one stripe of one group, by extendible hashing: the top bits of a hash pick
// a segment, and a segment that outgrows splitCount splits alone. An empty table is 16 bytes.
type table[K comparable, V any] struct {
	some      atomic.Pointer[segment[K, V]]   // any one of the segments, or nil if there is none
	directory atomic.Pointer[directory[K, V]] // nil unless there are several, to spare a cache miss
}

type directory[K comparable, V any] struct {
	depth    uint32
	segments []atomic.Pointer[segment[K, V]]
	inline   [4]atomic.Pointer[segment[K, V]] // backs a short list, to spare another
}

// segment returns the segment for hash, or nil if the table is empty.
func (t *table[K, V]) segment(hash uint32) *segment[K, V] {
	for {
		if d := t.directory.Load(); d != nil {
			return d.segments[uint64(hash)<<(d.depth&31)>>32].Load()
		}
		// A part of the table here means that it has split since the line above.
		if s := t.some.Load(); s == nil || s.depth == 0 {
			return s
		}
	}
}

// publish makes segments, all of one depth, the homes of their hashes.
func (t *table[K, V]) publish(segments ...*segment[K, V]) {
	depth := segments[0].depth
	if depth == 0 {
		t.some.Store(segments[0])
		t.directory.Store(nil)
		return
	}
	d := t.directory.Load()
	if d == nil || d.depth < depth {
		d = d.withDepth(depth)
	}
	for _, s := range segments {
		first := s.prefix >> (32 - d.depth)
		for i := range uint32(1) << (d.depth - depth) {
			d.segments[first+i].Store(s)
		}
	}
	t.directory.Store(d)
	t.some.Store(segments[0])
}

// withDepth returns a copy of d that is one bit deeper, or for a nil d a blank directory.
func (d *directory[K, V]) withDepth(depth uint32) *directory[K, V] {
	next := &directory[K, V]{depth: depth}
	if n := 1 << depth; n <= len(next.inline) {
		next.segments = next.inline[:n]
	} else {
		next.segments = make([]atomic.Pointer[segment[K, V]], n)
	}
	if d != nil {
		for i := range next.segments {
			next.segments[i].Store(d.segments[i/2].Load())
		}
	}
	return next
}

func bucketsFor(count int32) int { return int(count)*10/freshLoad + 1 }

// roomFor returns the segment for a new entry at loc, given the present one, which may be nil.
// Like all below, it needs the shard's lock.
func (c *core[K, V]) roomFor(loc location, s *segment[K, V]) *segment[K, V] {
	switch {
	case s == nil:
		c.rebuild(nil, newSegment[K, V](loc.table, 0, 0, 1))
	case int(s.count)*10 < len(s.buckets)*fullLoad:
		return s
	case s.count < splitCount || s.depth == maxDepth:
		c.resizeSegment(s)
	default:
		c.split(s)
	}
	return c.tables[loc.table].segment(loc.hash)
}

func (c *core[K, V]) resizeSegment(s *segment[K, V]) {
	c.rebuild([]*segment[K, V]{s}, newSegment[K, V](s.table, s.prefix, s.depth, bucketsFor(s.count)))
}

func (c *core[K, V]) split(s *segment[K, V]) {
	bit := uint32(1) << (31 - s.depth)
	var high int32
	for e := range s.all {
		if e.hash&bit != 0 {
			high++
		}
	}
	c.rebuild([]*segment[K, V]{s},
		newSegment[K, V](s.table, s.prefix, s.depth+1, bucketsFor(s.count-high)),
		newSegment[K, V](s.table, s.prefix|bit, s.depth+1, bucketsFor(high)))
}

// compact gives back the memory that removals from s have left unused.
func (c *core[K, V]) compact(s *segment[K, V]) {
	t := &c.tables[s.table]
	for s.depth > 0 && s.count < mergeCount {
		bit := uint32(1) << (32 - s.depth)
		buddy := t.segment(s.prefix ^ bit)
		if buddy.depth != s.depth || s.count+buddy.count >= mergeCount {
			break
		}
		merged := newSegment[K, V](s.table, s.prefix&^bit, s.depth-1, bucketsFor(s.count+buddy.count))
		c.rebuild([]*segment[K, V]{s, buddy}, merged)
		s = merged
	}
	switch {
	case s.depth == 0 && s.count == 0:
		t.some.Store(nil)
		c.retire(s)
	case len(s.buckets) > 1 && int(s.count)*10 < len(s.buckets)*sparseLoad:
		c.resizeSegment(s)
	}
}

// rebuild moves the entries of old into one or two fresh segments that cover the same hashes.
func (c *core[K, V]) rebuild(old []*segment[K, V], fresh ...*segment[K, V]) {
	last := fresh[len(fresh)-1]
	for _, from := range old {
		for e := range from.all {
			to := fresh[0]
			if e.hash >= last.prefix {
				to = last
			}
			b := to.insert(e)
			to.due[b] = min(to.due[b], e.deadline())
		}
	}
	c.tables[last.table].publish(fresh...)
	sh := c.shardOf(last.table)
	for _, s := range fresh {
		s.index = int32(len(sh.segments))
		sh.segments = append(sh.segments, s)
		c.schedule(s, slices.Min(s.due))
	}
	for _, s := range old {
		c.retire(s)
	}
}

func (c *core[K, V]) retire(s *segment[K, V]) {
	sh := c.shardOf(s.table)
	n := len(sh.segments) - 1
	moved := sh.segments[n]
	sh.segments[s.index], moved.index = moved, s.index
	sh.segments[n] = nil
	sh.segments = sh.segments[:n]
	s.index = -1
	c.schedule(s, never)
}
