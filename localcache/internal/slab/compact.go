package slab

import (
	"encoding/binary"
	"math/bits"
)

// candidates is how many chunks Compact compares to find an empty one.
const candidates = 8

// surplus returns how many chunks a class could do without. It keeps a quarter of one free, so
// that a class which wavers around a boundary is not compacted over and over.
func surplus(class Class, free int) int {
	perChunk := geometries[class].perChunk
	return (free - perChunk/4) / perChunk
}

func (s *Slab) countFree(class Class, slots int) {
	state, perChunk := &s.classes[class], geometries[class].perChunk
	if state.free += slots; state.free >= perChunk+perChunk/4 {
		s.sparse[class/64] |= 1 << (class % 64)
	} else {
		s.sparse[class/64] &^= 1 << (class % 64)
	}
}

func (s *Slab) sparseClasses(yield func(Class) bool) {
	for i, word := range s.sparse {
		for ; word != 0; word &= word - 1 {
			if !yield(Class(i*64 + bits.TrailingZeros64(word))) {
				return
			}
		}
	}
}

// Spare returns the memory of the chunks that are empty, which Release can give back.
func (s *Slab) Spare() int64 { return int64(len(s.spare)) * ChunkSize }

// Gaps returns the memory that Compact could make spare.
func (s *Slab) Gaps() (size int64) {
	for class := range s.sparseClasses {
		size += int64(surplus(class, s.classes[class].free)) * ChunkSize
	}
	return size
}

// Release gives one spare chunk back to the system, and reports whether there was one.
func (s *Slab) Release() bool {
	last := len(s.spare) - 1
	if last < 0 {
		return false
	}
	s.chunks.release(s.spare[last])
	s.spare = s.spare[:last]
	return true
}

// Compact makes one chunk spare, unless there are no Gaps. For each slot of that chunk, move must
// copy its bytes and change what refers to it. It may neither allocate nor free.
func (s *Slab) Compact(move func(from, to Ref)) bool {
	for class := range s.sparseClasses {
		s.evacuate(s.emptiest(class), move)
		return true
	}
	return false
}

func (s *Slab) emptiest(class Class) uint32 {
	best := s.classes[class].open
	for id, n := best, 0; id != 0 && n < candidates; id, n = s.chunks.at(id).next, n+1 {
		if s.chunks.at(id).used < s.chunks.at(best).used {
			best = id
		}
	}
	return best
}

func (s *Slab) evacuate(id uint32, move func(from, to Ref)) {
	c := s.chunks.at(id)
	g := &geometries[c.class]
	s.unlink(id)
	s.countFree(c.class, int(c.used)-g.perChunk)
	var free [ChunkSize / minSlot]bool
	for next := c.freed; next != 0; next = binary.LittleEndian.Uint16(c.data[int(next-1)*g.size:]) {
		free[next-1] = true
	}
	for slot := range c.fresh {
		if !free[slot] {
			move(Ref(id<<slotBits|uint32(slot)), s.Alloc(c.class))
			s.used -= int64(g.cost)
		}
	}
	s.poison(c.data[:])
	s.spare = append(s.spare, id)
}
