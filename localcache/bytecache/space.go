package bytecache

import (
	"math"
	"sync/atomic"
)

// Whole is the limit that cuts no value short.
const Whole = math.MaxInt

// A Space is a set of keys in a Cache. Each method takes a group, from 0 to Config.Groups-1.
type Space struct {
	cache  *Cache
	id     uint16
	pool   atomic.Pointer[pool] // stored under the cache's lock
	tables []atomic.Pointer[table]

	// These need the cache's lock.
	first   uint64 // the number of its first table, once it is listed
	listed  bool
	filled  []*table
	hand    int // in filled
	bytes   int64
	entries int
}

// NewSpace returns an empty space, whose records carry id. The cache keeps nothing of it until it
// is written to.
func (c *Cache) NewSpace(id uint16, share Share) *Space {
	s := &Space{cache: c, id: id, tables: make([]atomic.Pointer[table], c.groups)}
	s.pool.Store(c.common)
	if share != (Share{}) {
		s.pool.Store(&pool{cache: c, share: share})
	}
	return s
}

// table returns the table of a group, and makes it if need be. It needs the cache's lock.
func (s *Space) table(group int) *table {
	c := s.cache
	if t := s.tables[group].Load(); t != nil {
		return t
	}
	if !s.listed {
		s.listed, s.first, c.spaces = true, uint64(len(c.spaces)*c.groups), append(c.spaces, s)
		s.pool.Load().add(s)
	}
	t := &table{space: s, group: group, number: s.first + uint64(group), due: never}
	t.timer.Owner = t
	s.tables[group].Store(t)
	return t
}

// Bytes returns what the space's entries count for.
func (s *Space) Bytes() int64 {
	s.cache.mu.Lock()
	defer s.cache.mu.Unlock()
	return s.bytes
}

// Counts returns a group's entries by kind, with any that have expired and are not yet removed.
func (s *Space) Counts(group int) (counts [Kinds]int) {
	if t := s.tables[group].Load(); t != nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		for kind, count := range t.kinds {
			counts[kind] = int(count)
		}
	}
	return counts
}

// Sweep removes what has expired in a group. If nothing has, it takes constant time.
func (s *Space) Sweep(group int) {
	t := s.tables[group].Load()
	if t == nil {
		return
	}
	c, now := s.cache, s.cache.now()
	t.mu.Lock()
	due := t.due <= now
	t.mu.Unlock()
	if due {
		c.sweepTable(t, now)
	}
}

// Range removes what has expired in a group, and calls visit for each other entry until that
// returns false. Values may be cut short after limit bytes. It counts as no read.
//
// The group is locked meanwhile, so visit may not call into the cache. The entry's record is in
// buffer, and the Entry itself is used again.
func (s *Space) Range(group int, buffer *Buffer, limit int, visit func(*Entry) bool) {
	t := s.tables[group].Load()
	if t == nil {
		return
	}
	s.Sweep(group)
	s.cache.visit(t, buffer, limit, visit)
}

func (c *Cache) visit(t *table, buffer *Buffer, limit int, visit func(*Entry) bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.index == nil {
		return
	}
	e := new(Entry)
	for i := range t.index {
		for _, ref := range c.bucketOfWalk(t.index, i).refs {
			if ref == 0 {
				continue
			}
			h := c.head(ref)
			e.Kind, e.Record = h.kind(), c.record(t, ref, h, c.calendar.readLife(h.life(), h.shape(), &e.Life), buffer, limit)
			if !visit(e) {
				return
			}
		}
	}
}

// Flush deletes a group's entries. Their memory is freed in the background, or sooner if a write
// needs it. It looks at none of them unless removing is set, which is then called like OnLoss.
func (s *Space) Flush(group int, removing func(Record)) {
	t, c := s.tables[group].Load(), s.cache
	if t == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if t.entries == 0 {
		return
	}
	if removing != nil {
		c.visit(t, &c.lost, Whole, func(e *Entry) bool {
			removing(e.Record)
			return true
		})
	}
	if c.flushed == nil {
		c.flushed = map[*table][]flushedIndex{}
	}
	c.flushed[t] = append(c.flushed[t], flushedIndex{index: c.detach(t)})
	s.pool.Load().rest()
}

// detach empties a table that has entries, and returns the index that has their slots. It needs the cache's lock.
func (c *Cache) detach(t *table) index {
	t.mu.Lock()
	defer t.mu.Unlock()
	detached := t.index
	for _, record := range t.external {
		c.external -= heapCost(record)
	}
	t.kinds = [Kinds]int32{}
	c.countBytes(t, -t.bytes)
	c.countEntries(t, -t.entries, -t.inMain)
	c.shrink(t)
	return detached
}
