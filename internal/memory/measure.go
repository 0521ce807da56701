package memory

import "time"

const (
	// The collector's share of the processors is judged this often. Above busyShare it gets more
	// headroom, and below calmShare less.
	judgeEvery           = 100 * time.Millisecond
	busyShare, calmShare = 0.08, 0.03
	// usualMemory is how long a capacity counts as the usual one after it has been cut.
	usualMemory = 30 * time.Second
)

// cycle is what has been seen since a collection was last noticed.
type cycle struct {
	began  time.Time
	number int64
	// least and most bound the entries' part of the heap.
	least, most int64
	// connected is the memory of new connections, which no collection has measured.
	connected int64
}

// available is what entries, work and garbage have between them.
func (g *Governor) available() int64 { return g.limit - g.now.overhead }

// spare is what is not taken for work, less a margin for garbage.
func (g *Governor) spare() int64 { return g.available() - g.limit/20 - g.other }

// roomWith is what is left for entries beside work, a large value with its copy, and headroom.
func (g *Governor) roomWith(headroom int64) int64 {
	return g.available() - g.other - headroom - 2*g.largest - g.stored.Slack
}

// floor is what entries keep however much headroom is wanted. That spares the collector
// work, which is not worth a reserved entry, unless those are so many as to starve it.
func (g *Governor) floor() int64 {
	least := g.limit / 32
	return max(least, min(least+g.stored.Reserved, g.limit/3, g.roomWith(g.leastHeadroom())))
}

func (g *Governor) leastHeadroom() int64 { return max(g.limit/256, 2<<20) }

// look measures the process, and adjusts the entries and the collector to it.
func (g *Governor) look() {
	g.now, g.stored = g.runtime.usage(), g.entries.Footprint()
	c, heap := &g.cycle, g.stored.Heap
	c.least, c.most, g.mostHeap = min(c.least, heap), max(c.most, heap), max(g.mostHeap, heap)
	if g.now.cycles != c.number {
		// The entries changed while it ran, so a collection gives only a range.
		g.other = max(min(g.other, g.now.live-c.least), g.now.live-c.most, 0)
		*c = cycle{began: time.Now(), number: g.now.cycles, least: heap, most: heap}
	}
	if g.largest > 0 && time.Since(g.largestAt) > largeMemory {
		g.largest = 0
	}
	if !g.halfFull && g.stored.Mapped+heap > g.capacity/2 {
		g.halfFull = true
		g.runtime.releaseProgram()
	}
	g.exhausted.Store(g.spare() < g.limit/6)
	g.judgeHeadroom()
	g.resize()
}

// judgeHeadroom gives garbage the room that keeps collections cheap. Reads and writes of small
// values make none, so entries usually get nearly all of it.
func (g *Governor) judgeHeadroom() {
	elapsed := time.Since(g.judgedAt)
	if elapsed < judgeEvery {
		return
	}
	switch share := float64(g.now.collecting-g.judged) / float64(elapsed); {
	case share > busyShare:
		g.headroom = max(g.headroom, min(g.headroom*3/2, g.limit/8))
	case share < calmShare:
		g.headroom = max(g.headroom-g.headroom/32, g.leastHeadroom())
	}
	g.judgedAt, g.judged = time.Now(), g.now.collecting
}

// resize gives entries what is left, and the heap all that they have not mapped.
func (g *Governor) resize() {
	capacity := max(g.roomWith(g.headroom), g.floor())
	usual := max(g.usual, capacity)
	if capacity >= usual-g.limit/32 {
		g.usualAt = time.Now()
	} else if time.Since(g.usualAt) > usualMemory {
		usual = capacity
	}
	step := g.limit / 512
	if differ(capacity, g.capacity, step) || differ(usual, g.usual, step) {
		g.capacity, g.usual = capacity, usual
		g.entries.Resize(capacity, usual)
		g.stored = g.entries.Footprint()
	}
	if heapLimit := g.limit - g.stored.Mapped - g.now.program; differ(heapLimit, g.heapLimit, step) { // setting it stops the world
		g.heapLimit = heapLimit
		g.runtime.setLimit(heapLimit)
	}
}

func differ(a, b, by int64) bool { return a > b+by || a < b-by }
