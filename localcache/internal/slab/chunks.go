package slab

const (
	arenaBits   = 10
	arenaChunks = 1 << arenaBits
)

// An arena is a run of chunks in one mapping. Its pages take memory only once they are written.
type arena struct {
	// mapping is nil where the system gives none. Each chunk is then on the heap.
	mapping []byte
	chunks  [arenaChunks]chunk
}

// chunks numbers the chunks from one on. Its array never moves, since readers take no lock.
type chunks struct {
	arenas   [1 << (32 - slotBits - arenaBits)]*arena
	last     uint32
	released []uint32

	mapped, onHeap int64
}

func (cs *chunks) at(id uint32) *chunk { return &cs.arenas[id>>arenaBits].chunks[id%arenaChunks] }

func (cs *chunks) acquire() (id uint32) {
	if last := len(cs.released) - 1; last >= 0 {
		id, cs.released = cs.released[last], cs.released[:last]
	} else {
		cs.last++
		id = cs.last
	}
	a := cs.arenas[id>>arenaBits]
	if a == nil {
		a = &arena{mapping: reserve(arenaChunks * ChunkSize)}
		cs.arenas[id>>arenaBits] = a
	}
	if a.mapping == nil {
		cs.at(id).data = new([ChunkSize]byte)
		cs.onHeap++
	} else {
		cs.at(id).data = (*[ChunkSize]byte)(a.mapping[id%arenaChunks*ChunkSize:])
		cs.mapped++
	}
	return id
}

func (cs *chunks) release(id uint32) {
	c := cs.at(id)
	if cs.arenas[id>>arenaBits].mapping == nil {
		cs.onHeap--
	} else {
		discard(c.data[:])
		cs.mapped--
	}
	c.data = nil
	cs.released = append(cs.released, id)
}

func (cs *chunks) close() {
	for _, a := range cs.arenas[:cs.last>>arenaBits+1] {
		if a != nil && a.mapping != nil {
			unmap(a.mapping)
		}
	}
}
