package origin

import (
	"cmp"
	"container/heap"
	"math"
	"sync"
)

const (
	// maxQueued bounds the outer loads that wait for their turn, and as many
	// nested ones: a queue full of the first must not keep out what they need.
	maxQueued = 16 << 10
	// resuming is the depth of a load that takes its turn back. It goes first.
	resuming = math.MaxUint32
)

// queue hands out the turns of one cache's loads. A load is outer if no other
// load needs it, and nested if one does.
//
// A load gives up its turn while it waits for another, so whoever has a turn
// can finish. Deeper loads go first, and outer loads are bounded even while
// they wait. Otherwise all would start, and time out behind each other's needs.
type queue struct {
	limit int

	mu sync.Mutex
	// running counts the turns that are out, and outer the outer loads that
	// have had one and not ended.
	running, outer int
	waiting        line
	// waitingOuter counts those of waiting whose depth is zero.
	waitingOuter int
	arrivals     uint64
}

// place is a request for one turn. The queue's lock guards it.
type place struct {
	depth   uint32
	arrival uint64
	// index is where it is in the line, or -1 once it has its turn.
	index int
	// over is closed when it gets its turn, or leaves the line without one.
	over chan struct{}
}

// enter asks for a turn. It returns nil if too many wait.
func (q *queue) enter(depth uint32) *place {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case depth == 0 && q.waitingOuter >= maxQueued:
		return nil
	case depth == 0:
		q.waitingOuter++
	case depth != resuming && len(q.waiting)-q.waitingOuter >= maxQueued:
		return nil
	}
	q.arrivals++
	p := &place{depth: depth, arrival: q.arrivals, over: make(chan struct{})}
	heap.Push(&q.waiting, p)
	q.grant()
	return p
}

// deepen moves p up, if it still waits.
func (q *queue) deepen(p *place, depth uint32) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if p.index < 0 || depth <= p.depth {
		return
	}
	if p.depth == 0 {
		q.waitingOuter--
	}
	p.depth = depth
	heap.Fix(&q.waiting, p.index)
	q.grant()
}

// leave gives up p, with its turn if it has one.
func (q *queue) leave(p *place) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if p.index < 0 {
		q.running--
		q.grant()
		return
	}
	if heap.Remove(&q.waiting, p.index); p.depth == 0 {
		q.waitingOuter--
	}
	close(p.over)
}

// end notes that the load which first asked with p is over. It comes after leave.
func (q *queue) end(p *place) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if p.index < 0 && p.depth == 0 {
		q.outer--
		q.grant()
	}
}

// turnsOut returns how many loads have their turn.
func (q *queue) turnsOut() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.running
}

func (q *queue) grant() {
	for len(q.waiting) > 0 && q.running < q.limit && (q.waiting[0].depth > 0 || q.outer < q.limit) {
		p := heap.Pop(&q.waiting).(*place)
		if q.running++; p.depth == 0 {
			q.outer++
			q.waitingOuter--
		}
		p.index = -1
		close(p.over)
	}
}

// line is a heap with the deepest, and of those the earliest, on top.
type line []*place

func (l *line) Len() int { return len(*l) }

func (l *line) Less(i, j int) bool {
	a, b := (*l)[i], (*l)[j]
	return cmp.Or(cmp.Compare(b.depth, a.depth), cmp.Compare(a.arrival, b.arrival)) < 0
}

func (l *line) Swap(i, j int) {
	s := *l
	s[i], s[j] = s[j], s[i]
	s[i].index, s[j].index = i, j
}

func (l *line) Push(item any) {
	p := item.(*place)
	p.index, *l = len(*l), append(*l, p)
}

func (l *line) Pop() any {
	s, last := *l, len(*l)-1
	p := s[last]
	s[last], *l = nil, s[:last]
	return p
}
