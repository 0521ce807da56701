package memory

import (
	"testing"
	"testing/synctest"
	"time"
)

const (
	mebibyte = 1 << 20
	limit    = 240 * mebibyte
)

// process stands for the runtime and the store, with sizes that a test sets.
type process struct {
	*Governor
	// The entries are mapped, but for onHeap.
	mapped, onHeap, capacity, usual int64
	// other is live, garbage becomes free with a collection, and gaps stay.
	other, garbage, free, gaps int64
	cycles, live, heapLimit    int64
	collecting                 time.Duration
	reserved                   int64
}

func (p *process) Footprint() Footprint {
	return Footprint{Mapped: p.mapped, Heap: p.onHeap, Reserved: p.reserved}
}

func (p *process) setLimit(bytes int64) { p.heapLimit = bytes }
func (p *process) releaseProgram()      {}
func (p *process) inUse() int64         { return p.onHeap + p.other + p.garbage + p.gaps }
func (p *process) resident() int64      { return p.mapped + p.inUse() + p.free }

func (p *process) Resize(capacity, usual int64) {
	p.mapped, p.capacity, p.usual = min(p.mapped, capacity-p.onHeap), capacity, usual
}

func (p *process) usage() usage {
	return usage{cycles: p.cycles, collecting: p.collecting, live: p.live, inUse: p.inUse(), free: p.free}
}

func (p *process) collect(release bool) {
	if p.cycles, p.garbage, p.free, p.live = p.cycles+1, 0, p.free+p.garbage, p.onHeap+p.other; release {
		p.free = 0
	}
}

// run passes some time, of which collections take a share.
func (p *process) run(duration time.Duration, share float64) {
	for range duration / judgeEvery {
		if time.Sleep(judgeEvery); share > 0 {
			p.collecting += time.Duration(share * float64(judgeEvery))
			p.collect(false)
		}
		p.Tick()
	}
}

func withFullProcess(t *testing.T, test func(t *testing.T, p *process)) {
	synctest.Test(t, func(t *testing.T) {
		p := &process{other: 5 * mebibyte}
		p.Governor = &Governor{limit: limit, runtime: p}
		p.Govern(p)
		p.run(time.Second, 0.01)
		p.mapped = p.capacity
		p.Tick()
		test(t, p)
	})
}

func TestEntriesGetWhatNothingElseUses(t *testing.T) {
	withFullProcess(t, func(t *testing.T, p *process) {
		full := p.capacity
		if full < limit*95/100 || p.heapLimit != limit-full || p.heapLimit <= p.other {
			t.Fatalf("entries get %d and the heap %d", full, p.heapLimit)
		}
		p.other += 20 * mebibyte
		if p.run(time.Second, 0.01); p.capacity != full-20*mebibyte || p.usual < full || p.heapLimit != limit-p.capacity {
			t.Errorf("entries get %d, usually %d, and the heap %d; want 20 MiB less than %d", p.capacity, p.usual, p.heapLimit, full)
		}
		if p.run(usualMemory, 0); p.usual != p.capacity {
			t.Errorf("entries have long had %d, and are said to have %d usually", p.capacity, p.usual)
		}
		p.other -= 20 * mebibyte
		if p.run(remeasureAfter+time.Second, 0); p.capacity != full {
			t.Errorf("entries get %d, want %d back though nothing makes garbage", p.capacity, full)
		}
	})
}

func TestALargeAllocationWaitsForRoomThatIsLaterGivenBack(t *testing.T) {
	withFullProcess(t, func(t *testing.T, p *process) {
		const size = 16 * mebibyte
		full := p.capacity
		p.garbage = 15 * mebibyte
		if !p.Allocating(size) || p.mapped+p.inUse()+2*size > limit {
			t.Fatalf("%d bytes are in use, which leaves no room for the value and its copy", p.mapped+p.inUse())
		}
		time.Sleep(largeMemory + time.Second)
		if p.Tick(); p.capacity != full {
			t.Errorf("entries get %d, want %d back", p.capacity, full)
		}
	})
}

func TestReservedEntriesGiveWayToWorkButNotToHeadroom(t *testing.T) {
	withFullProcess(t, func(t *testing.T, p *process) {
		p.reserved, p.other = 40*mebibyte, 190*mebibyte
		if p.run(2*time.Second, 0.3); p.capacity < p.reserved {
			t.Errorf("entries get %d while the collector is busy, and %d are reserved", p.capacity, p.reserved)
		}
		p.other += 20 * mebibyte
		if p.run(time.Second, 0.3); p.capacity+p.other > limit {
			t.Errorf("entries get %d beside %d for work", p.capacity, p.other)
		}
	})
}

func TestGarbageAndGapsCostEntriesOnlyWhileTheyLast(t *testing.T) {
	withFullProcess(t, func(t *testing.T, p *process) {
		full := p.capacity
		if p.run(2*time.Second, 0.3); p.capacity > full-limit/10 || p.capacity < full-limit/8 {
			t.Errorf("entries get %d of %d while the collector is busy", p.capacity, full)
		}
		if p.run(20*time.Second, 0); differ(p.capacity, full, limit/512) {
			t.Errorf("entries get %d, want %d back", p.capacity, full)
		}
		p.mapped, p.gaps = p.capacity, 50*mebibyte
		if p.run(5*time.Second, 0); p.resident() > limit {
			t.Errorf("with gaps, %d bytes are resident", p.resident())
		}
	})
}

func TestFreeHeapGoesBackWhenEntriesNeedItOrHaveLeftIt(t *testing.T) {
	withFullProcess(t, func(t *testing.T, p *process) {
		p.garbage = 40 * mebibyte
		if p.Allocating(2 * mebibyte); p.resident() > limit {
			t.Errorf("%d bytes are resident", p.resident())
		}
		p.mapped, p.onHeap = 0, 100*mebibyte
		p.run(time.Second, 0.01)
		p.onHeap, p.garbage = 0, p.onHeap
		if p.run(2*time.Second, 0); p.resident() != p.other {
			t.Errorf("%d bytes are resident after a flush", p.resident())
		}
	})
}

func TestConnectionsAreRefusedWellBeforeWorkIs(t *testing.T) {
	withFullProcess(t, func(t *testing.T, p *process) {
		for p.other < limit && p.Connecting() {
			p.other += connectionSize
		}
		if p.other < limit/2 || p.other > limit*2/3 || !p.Allocating(mebibyte) {
			t.Fatalf("connections got %d bytes, and exhausted is %t", p.other, p.Exhausted())
		}
		p.other = limit
		if p.Allocating(4*mebibyte) || !p.Exhausted() {
			t.Error("there is said to be room past the limit")
		}
		p.other = 0
		time.Sleep(2 * recheckAfter)
		if p.Tick(); p.Exhausted() || !p.Connecting() {
			t.Error("the shortage outlives its cause")
		}
	})
}
