package policy

import (
	"encoding/binary"
	"math/bits"
)

const (
	// windowTicks is how far back the window tells uses apart. Older ones count as that old.
	windowTicks = 4 * ticksPerFill
	// chunkBytes makes a chunk 256 bytes.
	chunkBytes = 245
	// lookahead is how many entries at the front are fetched together.
	lookahead = 15
)

// A window lists IDs by the tick of their last known use, in one queue for each tick. A hit does
// not move an ID. It is moved when it comes to the front, which gives the order of LRU to within
// a tick, with no links in the entries.
type window struct {
	queues [windowTicks]queue
	oldest tick // no queue before this one holds anything
	now    tick
	len    int
	spare  *chunk
	width  uint8 // of the largest ID so far, in bytes
	pops   int   // until upcoming next returns something
	ahead  [lookahead]ID
}

// A queue is made of chunks, so it never pauses to grow and gives memory back as it shrinks.
type queue struct{ head, tail *chunk }

// A chunk keeps each ID in width bytes.
type chunk struct {
	next               *chunk
	read, write, width uint8
	ids                [chunkBytes]byte
}

func (c *chunk) at(offset uint8) ID {
	return ID(binary.LittleEndian.Uint64(c.ids[offset:]) << (64 - 8*c.width) >> (64 - 8*c.width))
}

func (w *window) queue(t tick) *queue { return &w.queues[t%windowTicks] }

// advance moves on to the next tick, whose queue may still be that of the oldest.
func (w *window) advance() {
	if w.now++; w.now-w.oldest < windowTicks {
		return
	}
	from, to := w.queue(w.oldest), w.queue(w.oldest+1)
	if from.head != nil {
		from.tail.next, to.head = to.head, from.head
		if to.tail == nil {
			to.tail = from.tail
		}
		*from = queue{}
	}
	w.oldest++
}

func (w *window) push(id ID, used tick) {
	age := min(w.now-used, windowTicks-1)
	if age > w.now-w.oldest {
		w.oldest = w.now - age
	}
	q := w.queue(w.now - age)
	w.width = max(w.width, uint8(bits.Len64(uint64(id))+7)/8, 1)
	if q.tail == nil || q.tail.write > chunkBytes-8 || q.tail.width < w.width {
		next := w.spare
		if w.spare = nil; next == nil {
			next = new(chunk)
		}
		if q.tail == nil {
			q.head = next
		} else {
			q.tail.next = next
		}
		q.tail, next.width = next, w.width
	}
	binary.LittleEndian.PutUint64(q.tail.ids[q.tail.write:], uint64(id))
	q.tail.write += q.tail.width
	w.len++
}

// front returns the tick of the oldest ID. Like pop, it needs a window that is not empty.
func (w *window) front() tick {
	for w.queue(w.oldest).head == nil {
		w.oldest++
	}
	return w.oldest
}

// upcoming returns the next few IDs once in as many pops, and otherwise none.
func (w *window) upcoming() []ID {
	if w.pops > 0 {
		return nil
	}
	first := w.queue(w.front()).head
	for at := first.read; at < first.write && w.pops < lookahead; at += first.width {
		w.ahead[w.pops] = first.at(at)
		w.pops++
	}
	return w.ahead[:w.pops]
}

func (w *window) pop() ID {
	q := w.queue(w.front())
	first := q.head
	id := first.at(first.read)
	w.pops = max(w.pops-1, 0)
	if first.read += first.width; first.read == first.write {
		if q.head = first.next; q.head == nil {
			q.tail = nil
		}
		first.next, first.read, first.write = nil, 0, 0
		w.spare = first
	}
	w.len--
	return id
}
