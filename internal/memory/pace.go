package memory

import "time"

// cycle is what has been seen since a collection was last noticed.
type cycle struct {
	began time.Time
	start usage
	// least and most bound the bytes of entries, and peak is the highest inUse.
	least, most, peak int64
	// connected is the memory of new connections, which no collection has measured.
	connected int64
	forced    bool
}

// budget is the size that the heap may reach before a collection ends.
//
// It stays clear of the runtime's limit, which counts the gaps between objects
// as used: a heap that reached it would be collected without a pause.
func (g *Governor) budget() int64 { return g.limit - g.limit/20 - g.now.overhead }

// headroom is the part of the budget that is left for garbage. A collection
// costs in proportion to the entries, so this fixes its cost for each write.
func (g *Governor) headroom() int64 { return g.limit / 15 }

// floor is what entries keep whatever happens.
func (g *Governor) floor() int64 { return g.limit / 32 }

// look measures the process, and adjusts the collector and the entries to it.
func (g *Governor) look() {
	g.now = g.runtime.usage()
	c, stored := &g.cycle, g.entries.Bytes()
	c.least, c.most, c.peak = min(c.least, stored), max(c.most, stored), max(c.peak, g.now.inUse)
	if g.now.cycles != c.start.cycles {
		g.learn(stored)
		g.pace()
		*c = cycle{began: time.Now(), start: g.now, least: stored, most: stored}
	}
	if g.largest > 0 && time.Since(g.largestAt) > largeMemory {
		g.largest = 0
	}
	g.exhausted.Store(g.budget()-g.other < g.limit/6)
	g.resize()
}

// learn takes in the collection that has just ended.
func (g *Governor) learn(stored int64) {
	c := &g.cycle
	// The entries changed while it ran, so it gives only a range.
	g.other = max(min(g.other, g.now.live-c.least), g.now.live-c.most, 0)
	if c.forced {
		return
	}
	// Collections that come fast and free little, at the limit, mean that the
	// gaps left by evicted entries do not fit the new ones.
	g.ceiling = 0
	if cycles := g.now.cycles - c.start.cycles; c.peak >= g.limit-g.limit/40 && time.Since(c.began) < recheckAfter {
		runway := (g.now.allocated - c.start.allocated) / cycles
		g.ceiling = max(stored+runway-g.headroom()/2, g.floor())
	}
}

// pace has the next collection end as the heap reaches its budget.
func (g *Governor) pace() {
	growth := int(min(max(100*(g.budget()-g.now.live)/(g.now.live+g.now.roots+1), leastGrowth), mostGrowth))
	if growth != g.growth { // setting it stops the world
		g.growth = growth
		g.runtime.setGrowth(growth)
	}
}

func (g *Governor) resize() {
	capacity := g.budget() - g.other - g.headroom() - 2*g.largest
	if g.ceiling > 0 {
		capacity = min(capacity, g.ceiling)
	}
	capacity = max(capacity, g.floor())
	if slack := g.limit / 512; capacity > g.capacity+slack || capacity < g.capacity-slack {
		g.capacity = capacity
		_ = g.entries.Resize(capacity) // It fails only once the node has stopped.
	}
}
