package policy

const (
	// windowTicks is how far back the window tells uses apart. Older ones count as that old.
	windowTicks = 4 * ticksPerFill
	// chunkLen makes a chunk 256 bytes.
	chunkLen = 30
	// lookahead is how many entries at the front are fetched together.
	lookahead = chunkLen / 2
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
}

// A queue is made of chunks, so it never pauses to grow and gives memory back as it shrinks.
type queue struct{ head, tail *chunk }

type chunk struct {
	next        *chunk
	read, write int32
	ids         [chunkLen]ID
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
	if q.tail == nil || q.tail.write == chunkLen {
		next := w.spare
		if w.spare = nil; next == nil {
			next = new(chunk)
		}
		if q.tail == nil {
			q.head = next
		} else {
			q.tail.next = next
		}
		q.tail = next
	}
	q.tail.ids[q.tail.write] = id
	q.tail.write++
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
	first := w.queue(w.front()).head
	if first.read%lookahead != 0 {
		return nil
	}
	return first.ids[first.read:min(first.read+lookahead, first.write)]
}

func (w *window) pop() ID {
	q := w.queue(w.front())
	first := q.head
	id := first.ids[first.read]
	if first.read++; first.read == first.write {
		if q.head = first.next; q.head == nil {
			q.tail = nil
		}
		first.next, first.read, first.write = nil, 0, 0
		w.spare = first
	}
	w.len--
	return id
}
