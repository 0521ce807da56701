package policy

import (
	"math/bits"
	"sync/atomic"
)

const (
	// ghostsPerEntry makes each area remember its evictions for about this many fills.
	ghostsPerEntry = 2
	// maxGhosts bounds that for one area. A larger cache follows a sample of its keys.
	maxGhosts = 4096
)

type area uint8

const (
	windowArea area = iota
	mainArea
)

// A ghost is what remains of an evicted key. From the low end: a fingerprint that is never zero,
// the tick of its last use, three flags, and the number of its eviction from its area.
type ghost uint64

const (
	fromMain  ghost = 1 << 32
	wasUnread ghost = 1 << 33
	wasMissed ghost = 1 << 34 // it was recalled by a read, and not by a write

	evictionShift = 35
	evictionMask  = 1<<(64-evictionShift) - 1
)

func fingerprint(hash uint64) uint16 { return uint16(hash) | 1 }

func (g ghost) lastUse() tick { return tick(g >> 16) }

func (g ghost) area() area {
	if g&fromMain != 0 {
		return mainArea
	}
	return windowArea
}

// ghosts remembers roughly the last keys evicted from each area: a newer key overwrites an older
// one at random. Only recall is safe for concurrent use.
type ghosts struct {
	slots     [][2]atomic.Uint64 // by area
	span      uint64             // the slots that it would take to follow every key
	_         [64]byte           // every miss reads the fields above, and every eviction writes the one below
	evictions [2]uint32
	drained   uint64
	_         [64]byte

	// Ghosts that were asked for wait here until the next eviction, so that a miss takes no lock.
	recalled [256]atomic.Uint64
	recalls  atomic.Uint64
}

func newGhosts(entries int) *ghosts {
	span := ghostsPerEntry * entries
	return &ghosts{slots: make([][2]atomic.Uint64, min(span, maxGhosts)), span: uint64(span)}
}

// slot returns nil for a key that is not in the sample.
func (g *ghosts) slot(hash uint64) *[2]atomic.Uint64 {
	if i, _ := bits.Mul64(hash, g.span); i < uint64(len(g.slots)) {
		return &g.slots[i]
	}
	return nil
}

func (g *ghosts) add(hash uint64, u Usage) {
	left := ghost(u.lastUse())<<16 | ghost(fingerprint(hash))
	if u.InMain() {
		left |= fromMain
	}
	if u&unread != 0 {
		left |= wasUnread
	}
	from := left.area()
	g.evictions[from]++
	if slot := g.slot(hash); slot != nil {
		slot[from].Store(uint64(g.evictions[from])<<evictionShift | uint64(left))
	}
}

// recall passes the key's ghost, if it has one, to the next drain, with the given flags added.
func (g *ghosts) recall(hash uint64, flags ghost) {
	slot := g.slot(hash)
	if slot == nil {
		return
	}
	for from := range slot {
		if found := slot[from].Load(); uint16(found) == fingerprint(hash) && slot[from].CompareAndSwap(found, 0) {
			g.recalled[(g.recalls.Add(1)-1)%uint64(len(g.recalled))].Store(found | uint64(flags))
		}
	}
}

// drain yields the recalled ghosts, each with the number of keys that it stands for.
func (g *ghosts) drain(yield func(ghost, float64) bool) {
	count := g.recalls.Load() - g.drained
	if count == 0 {
		return
	}
	g.drained += count
	kept := min(count, uint64(len(g.recalled)))
	keys := float64(g.span) / float64(len(g.slots)) * float64(count) / float64(kept)
	for i := g.drained - kept; i < g.drained; i++ {
		if found := g.recalled[i%uint64(len(g.recalled))].Swap(0); found != 0 && !yield(ghost(found), keys) {
			return
		}
	}
}

// shortfall returns how many more entries its area would have needed to keep a ghost's key.
func (g *ghosts) shortfall(of ghost) int {
	return int((g.evictions[of.area()]-uint32(of>>evictionShift))&evictionMask) + 1
}
