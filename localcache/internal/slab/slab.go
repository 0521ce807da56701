package slab

import (
	"encoding/binary"
	"unsafe"

	"github.com/hearthcache/hearth/localcache/internal/cpu"
)

const (
	slotBits = 10
	slotMask = 1<<slotBits - 1
	// MaxBytes is the most that the slots in use may cost. It is a little under what a Ref can name.
	MaxBytes = 120 << 30

	poisonByte = 0xdb
)

// A Ref names a slot by its chunk and its place there. Zero names none.
type Ref uint32

func (r Ref) chunk() uint32 { return uint32(r >> slotBits) }

type chunk struct {
	data  *[ChunkSize]byte
	size  uint16
	class Class

	used uint16
	// Slots from fresh on have never been handed out. Those that have been freed form a list, through
	// their first two bytes, that starts at freed. Its links are a slot's number plus one.
	fresh, freed uint16
	// prev and next link the chunks of a class that have a free slot.
	prev, next uint32
}

type classState struct {
	open uint32 // the first chunk with a free slot
	free int    // slots
}

// A Slab is a set of chunks. The zero value is empty and ready for use.
type Slab struct {
	// Poison has each slot overwritten as it is freed, so that a test notices a late reader.
	Poison bool

	chunks  chunks
	classes [256]classState
	// sparse has a bit for each class with enough gaps for Compact.
	sparse [4]uint64
	// spare chunks are empty and still resident.
	spare []uint32
	used  int64
}

// Bytes returns a slot's memory.
func (s *Slab) Bytes(r Ref) []byte {
	c := s.chunks.at(r.chunk())
	// The compiler's own check would read the chunk's first byte, which is one more wait for memory.
	data, start := c.data, int(r&slotMask)*int(c.size)
	if data == nil {
		panic("slab: the slot's chunk has been released")
	}
	return data[start : start+int(c.size) : start+int(c.size)]
}

// Class returns a slot's class.
func (s *Slab) Class(r Ref) Class { return s.chunks.at(r.chunk()).class }

// Prefetch sends for the first 64 bytes of a slot, and with whole, for up to 192.
//
//nolint:gosec // The addresses are only hints to the processor.
func (s *Slab) Prefetch(r Ref, whole bool) {
	b := s.Bytes(r)
	last := len(b) - 1
	cpu.PrepareRead(unsafe.Pointer(&b[0]), unsafe.Pointer(&b[min(63, last)]))
	if whole {
		cpu.PrepareRead(unsafe.Pointer(&b[min(127, last)]), unsafe.Pointer(&b[min(191, last)]))
	}
}

// Prefetch sends for the cache line of any value.
//
//nolint:gosec // The address is only a hint to the processor.
func Prefetch[T any](value *T) { cpu.PrepareRead(unsafe.Pointer(value), nil) }

// Alloc returns a slot, with whatever it held before.
func (s *Slab) Alloc(class Class) Ref {
	state, g := &s.classes[class], &geometries[class]
	if state.open == 0 {
		s.addChunk(class)
	}
	id := state.open
	c := s.chunks.at(id)
	slot := c.fresh
	if c.freed == 0 {
		c.fresh++
	} else {
		slot = c.freed - 1
		c.freed = binary.LittleEndian.Uint16(c.data[int(slot)*g.size:])
	}
	if c.used++; int(c.used) == g.perChunk {
		s.unlink(id)
	}
	s.used += int64(g.cost)
	s.countFree(class, -1)
	return Ref(id<<slotBits | uint32(slot))
}

// Free takes a slot back.
func (s *Slab) Free(r Ref) {
	id, b := r.chunk(), s.Bytes(r)
	c := s.chunks.at(id)
	g := &geometries[c.class]
	s.poison(b)
	binary.LittleEndian.PutUint16(b, c.freed)
	c.freed = uint16(r&slotMask) + 1
	if int(c.used) == g.perChunk {
		s.link(id)
	}
	s.used -= int64(g.cost)
	if c.used--; c.used > 0 {
		s.countFree(c.class, 1)
		return
	}
	s.unlink(id)
	s.countFree(c.class, 1-g.perChunk)
	s.spare = append(s.spare, id)
}

func (s *Slab) poison(b []byte) {
	if s.Poison {
		b[0] = poisonByte
		for n := 1; n < len(b); n *= 2 {
			copy(b[n:], b[:n])
		}
	}
}

func (s *Slab) addChunk(class Class) {
	var id uint32
	if last := len(s.spare) - 1; last >= 0 {
		id, s.spare = s.spare[last], s.spare[:last]
	} else {
		id = s.chunks.acquire()
	}
	c := s.chunks.at(id)
	*c = chunk{data: c.data, size: uint16(class.Size()), class: class}
	s.link(id)
	s.countFree(class, geometries[class].perChunk)
}

func (s *Slab) link(id uint32) {
	c := s.chunks.at(id)
	state := &s.classes[c.class]
	if c.prev, c.next = 0, state.open; c.next != 0 {
		s.chunks.at(c.next).prev = id
	}
	state.open = id
}

func (s *Slab) unlink(id uint32) {
	c := s.chunks.at(id)
	if c.next != 0 {
		s.chunks.at(c.next).prev = c.prev
	}
	if c.prev != 0 {
		s.chunks.at(c.prev).next = c.next
	} else {
		s.classes[c.class].open = c.next
	}
}

// Used returns the cost of the slots in use.
func (s *Slab) Used() int64 { return s.used }

// Resident returns the memory of all chunks, and how much of that is outside the Go heap.
func (s *Slab) Resident() (all, mapped int64) {
	return (s.chunks.mapped + s.chunks.onHeap) * ChunkSize, s.chunks.mapped * ChunkSize
}

// Close gives all memory back. Every Ref is void from then on.
func (s *Slab) Close() {
	s.chunks.close()
	*s = Slab{Poison: s.Poison}
}
