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
	stored, capacity int64
	// other is live, garbage goes with a collection, and gaps stay.
	other, garbage, gaps int64
	cycles, allocated    int64
	live                 int64
	growth               int
}

func (p *process) Bytes() int64          { return p.stored }
func (p *process) setGrowth(percent int) { p.growth = percent }
func (p *process) inUse() int64          { return p.stored + p.other + p.garbage + p.gaps }

func (p *process) Resize(capacity int64) error {
	p.garbage += max(p.stored-capacity, 0)
	p.stored, p.capacity = min(p.stored, capacity), capacity
	return nil
}

func (p *process) usage() usage {
	return usage{cycles: p.cycles, allocated: p.allocated, live: p.live, inUse: p.inUse()}
}

func (p *process) collect() { p.cycles, p.garbage, p.live = p.cycles+1, 0, p.stored+p.other }

// run passes one collection that frees so many bytes.
func (p *process) run(runway int64) {
	p.allocated += runway
	p.collect()
	p.Tick()
}

func withFullProcess(t *testing.T, test func(t *testing.T, p *process)) {
	synctest.Test(t, func(t *testing.T) {
		p := &process{other: 5 * mebibyte}
		p.Governor = &Governor{limit: limit, runtime: p}
		p.Govern(p)
		for range 3 {
			p.stored = p.capacity
			p.run(20 * mebibyte)
		}
		test(t, p)
	})
}

func TestEntriesGetWhatNothingElseUses(t *testing.T) {
	withFullProcess(t, func(t *testing.T, p *process) {
		full := p.capacity
		if goal := p.live + p.live*int64(p.growth)/100; full < limit*8/10 || goal > p.budget() || goal < p.budget()-limit/50 {
			t.Fatalf("entries get %d and the heap may grow to %d, of a budget of %d", full, goal, p.budget())
		}
		p.other += 10 * mebibyte
		if p.run(20 * mebibyte); p.capacity != full-10*mebibyte {
			t.Errorf("entries get %d, want 10 MiB less than %d", p.capacity, full)
		}
		p.other -= 10 * mebibyte
		if p.run(20 * mebibyte); p.capacity != full {
			t.Errorf("entries get %d, want %d back", p.capacity, full)
		}
	})
}

func TestALargeAllocationWaitsForRoomThatIsLaterGivenBack(t *testing.T) {
	withFullProcess(t, func(t *testing.T, p *process) {
		const size = 16 * mebibyte
		full := p.capacity
		p.garbage = 15 * mebibyte
		if !p.Allocating(size) || p.inUse()+2*size > limit {
			t.Fatalf("%d bytes are in use, which leaves no room for the value and its copy", p.inUse())
		}
		time.Sleep(largeMemory + time.Second)
		if p.Tick(); p.capacity != full {
			t.Errorf("entries get %d, want %d back", p.capacity, full)
		}
	})
}

func TestGapsCostEntriesOnlyIfCollectionsComeFast(t *testing.T) {
	withFullProcess(t, func(t *testing.T, p *process) {
		full := p.capacity
		p.gaps = limit - p.inUse()
		time.Sleep(2 * time.Minute)
		if p.run(0); p.capacity != full {
			t.Errorf("an idle process has cut entries from %d to %d", full, p.capacity)
		}
		if p.run(mebibyte); p.capacity >= full {
			t.Errorf("entries keep %d while collections free nothing", p.capacity)
		}
		p.gaps = 0
		if p.run(20 * mebibyte); p.capacity != full {
			t.Errorf("entries get %d, want %d back", p.capacity, full)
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
