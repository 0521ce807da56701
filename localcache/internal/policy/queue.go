package policy

// chunkLen makes a chunk, with its link and the allocator's header, 2 KiB.
const chunkLen = 254

// A queue is a first-in, first-out list of IDs. It is made of chunks, so it never pauses to
// grow and gives memory back as it shrinks.
type queue struct {
	head, tail, spare *chunk
	read, write       int // positions in head and tail
	len               int
}

type chunk struct {
	next *chunk
	ids  [chunkLen]ID
}

func (q *queue) push(id ID) {
	if q.tail == nil || q.write == chunkLen {
		next := q.spare
		if next == nil {
			next = new(chunk)
		}
		if q.tail == nil {
			q.head = next
		} else {
			q.tail.next = next
		}
		q.tail, q.spare, q.write = next, nil, 0
	}
	q.tail.ids[q.write] = id
	q.write++
	q.len++
}

// pop needs a queue that is not empty.
func (q *queue) pop() ID {
	if q.read == chunkLen {
		used := q.head
		q.head, q.read = used.next, 0
		used.next, q.spare = nil, used
	}
	q.read++
	q.len--
	return q.head.ids[q.read-1]
}
