package memory

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/wake"
)

const (
	// looksPerLimit is how often the process is measured while as many bytes
	// as its limit come in. A timer alone would be a hundred megabytes late.
	looksPerLimit = 128
	// connectionSize is about the most that an idle connection takes.
	connectionSize = 128 << 10
	// Connections of clients leave a third of the limit to entries, and those of peers a fifth.
	clientsLeave, peersLeave = 3, 5
	// recheckAfter is how long a shortage is believed without a new collection.
	recheckAfter = time.Second
	// remeasureAfter is the same for work that takes much memory, short of a shortage.
	remeasureAfter = 10 * time.Second
	// largeMemory is how long room is kept for another value like a large one.
	largeMemory = 10 * time.Second
	// linkPatience is well within a lease.
	linkPatience = 250 * time.Millisecond
	// maxRescues bounds the collections that one allocation waits for.
	maxRescues = 4
)

// Entries is the memory that a Governor can take back.
type Entries interface {
	Footprint() Footprint
	// Resize evicts down to capacity. Usual is the capacity but for a passing shortage.
	Resize(capacity, usual int64)
}

// Footprint says where the memory of entries is.
type Footprint struct {
	// Mapped is outside the Go heap, and Heap within it.
	Mapped, Heap int64
	// Slack is by how much the two may pass the capacity.
	Slack int64
	// Reserved is the entries that are within their caches' minimum shares.
	Reserved int64
}

// Governor keeps a process that runs one node within its limit. In rising order
// of need it limits the heap, evicts entries, makes those who allocate wait
// for a collection, and has connections and then calls refused.
//
// A nil Governor does nothing, and always has room. No method may be called
// under a lock of the local cache, the event log or a pipe, since it may evict.
type Governor struct {
	// limit bounds the runtime's memory and that of the entries together.
	limit   int64
	runtime collector
	// unseen is the bytes announced since the latest look.
	unseen    atomic.Int64
	exhausted atomic.Bool

	mu      sync.Mutex
	entries Entries
	now     usage
	stored  Footprint
	cycle   cycle
	// other is the live heap that is not entries.
	other int64
	// mostHeap is the most that entries have had of the heap since free memory was last given back.
	mostHeap int64
	// halfFull says that entries have once taken half of their capacity.
	halfFull bool

	// headroom is left for garbage, and for the gaps between objects.
	headroom int64
	judgedAt time.Time
	judged   time.Duration // usage.collecting at that time

	// These are as last set.
	capacity, usual, heapLimit int64
	usualAt                    time.Time

	// largest is the largest recent allocation.
	largest   int64
	largestAt time.Time
}

// NewGovernor takes charge of the runtime, to keep the process within total.
func NewGovernor(total int64) *Governor {
	LimitRuntime(total)
	return &Governor{limit: total - programSize, runtime: newGoRuntime()}
}

// Limit returns more than entries can ever get, or 0 for a nil Governor.
func (g *Governor) Limit() int64 {
	if g == nil {
		return 0
	}
	return g.limit + programSize
}

// Govern puts entries in its charge. It comes before any other method.
func (g *Governor) Govern(entries Entries) {
	if g == nil {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.entries, g.headroom, g.judgedAt = entries, g.leastHeadroom(), time.Now()
	g.look()
}

// Tick notices what nobody has announced.
func (g *Governor) Tick() {
	if g == nil {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	// Few calls make garbage, so nothing else might start the collection that shows memory to be free.
	switch since := time.Since(g.cycle.began); {
	case since <= recheckAfter:
	case g.stored.Heap < g.mostHeap/2-g.leastHeadroom():
		g.collect(true)
	case g.exhausted.Load(), since > remeasureAfter && g.other > g.limit/16:
		g.collect(false)
	}
	g.makeRoom(0)
}

// Allocating announces size bytes, and waits while room is made for them. It
// reports false if eviction cannot do that, and so work should be refused.
func (g *Governor) Allocating(size int64) bool {
	if g == nil {
		return true
	}
	step := g.limit / looksPerLimit
	switch unseen := g.unseen.Add(size); {
	case unseen < step:
		return !g.exhausted.Load()
	case unseen >= 2*step:
		g.mu.Lock()
	case !g.mu.TryLock():
		return !g.exhausted.Load()
	}
	defer g.mu.Unlock()
	if size >= g.largest {
		g.largest, g.largestAt = size, time.Now()
	}
	return g.makeRoom(size)
}

// Copying is Allocating for work on a link, which waits only briefly for small
// things: a link that stands still for a long collection is taken for dead.
func (g *Governor) Copying(size int64) bool {
	if g == nil {
		return true
	}
	step := g.limit / looksPerLimit
	if size >= step {
		return g.Allocating(size)
	}
	if g.unseen.Add(size) < step {
		return !g.exhausted.Load()
	}
	room := make(chan bool, 1)
	go func() { room <- g.Allocating(0) }()
	select {
	case ok := <-room:
		return ok
	case <-time.After(linkPatience):
		g.unseen.Store(step / 2)
		return !g.exhausted.Load()
	}
}

// Await is Allocating for work that can wait for room, until ctx ends.
func (g *Governor) Await(ctx context.Context, size int64) error {
	for !g.Allocating(size) {
		if !wake.After(ctx, recheckAfter/4) {
			return ctx.Err()
		}
	}
	return nil
}

// Exhausted reports whether what is not entries has taken nearly everything.
func (g *Governor) Exhausted() bool { return g != nil && g.exhausted.Load() }

// LargestValue returns the largest value that the process can hold, or 0 for no bound.
func (g *Governor) LargestValue() int64 {
	if g == nil {
		return 0
	}
	return LargestValue(g.limit + programSize)
}

// Connecting reports whether there is room for one more client's connection.
func (g *Governor) Connecting() bool { return g.connect(clientsLeave) }

// Linking is Connecting for a peer. It finds room that clients are refused,
// so that a crowd of them cannot split the cluster.
func (g *Governor) Linking() bool { return g.connect(peersLeave) }

// connect takes room for a connection, if that leaves a part in leave of the limit for entries.
func (g *Governor) connect(leave int64) bool {
	if g == nil {
		return true
	}
	g.Allocating(connectionSize)
	g.mu.Lock()
	defer g.mu.Unlock()
	fits := func() bool { return g.spare()-g.cycle.connected > g.limit/leave }
	if !fits() && (g.cycle.connected > g.limit/32 || time.Since(g.cycle.began) > recheckAfter) {
		g.collect(false)
	}
	if !fits() {
		return false
	}
	g.cycle.connected += connectionSize
	return true
}

// makeRoom allows for twice size, since what is received is then copied.
func (g *Governor) makeRoom(size int64) bool {
	defer g.unseen.Store(0)
	g.look()
	excess := func() int64 { return g.stored.Mapped + g.now.inUse + 2*size - g.limit }
	for rescue := 0; excess() > 0 && rescue < maxRescues; rescue++ {
		if rescue > 0 {
			// It was not garbage, so the heap has gaps, or holds what was evicted.
			if g.capacity <= g.floor() {
				break
			}
			g.headroom = min(g.headroom+(excess()+g.limit/128)<<(rescue-1), g.limit)
			g.resize()
		}
		g.collect(false)
	}
	// The runtime gives pages back as it allocates. When it is the entries that grow, it must be told to.
	if g.stored.Mapped+g.now.inUse+g.now.free > g.limit+g.heapLimit*runtimeMargin/100+g.limit/looksPerLimit && excess() <= 0 {
		g.collect(true)
	}
	return excess() <= 0 && !g.exhausted.Load()
}

// collect runs a whole collection, which leaves no doubt about what is live.
func (g *Governor) collect(release bool) {
	heap := g.entries.Footprint().Heap
	if g.cycle.least, g.cycle.most = heap, heap; release {
		g.mostHeap = heap
	}
	g.runtime.collect(release)
	g.look()
}
