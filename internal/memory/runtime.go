package memory

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// programSize is the resident part of the executable, which the runtime's
	// limit leaves out.
	programSize = 21 << 20
	// The heap grows by between so many percent from one collection to the next.
	leastGrowth, mostGrowth = 3, 400
)

// LimitRuntime has the garbage collector aim to keep the whole process within
// total. Far below that it collects seldom, since the memory is there to be used.
func LimitRuntime(total int64) {
	// The runtime itself stays three percent below what it is given.
	debug.SetMemoryLimit((total - programSize) * 103 / 100)
	debug.SetGCPercent(mostGrowth)
}

// usage is the state of the process's memory.
type usage struct {
	// cycles and allocated count collections and bytes since the start.
	cycles, allocated int64
	// live is the heap that the latest collection kept, and roots the stacks
	// and globals that it scanned.
	live, roots int64
	// inUse is all that the runtime cannot give back, garbage and gaps between
	// objects included, and overhead the part of it that is not heap.
	inUse, overhead int64
}

// collector is the runtime, as a Governor uses it.
type collector interface {
	usage() usage
	collect()
	setGrowth(percent int)
}

type goRuntime struct{ samples []metrics.Sample }

func newGoRuntime() goRuntime {
	return goRuntime{[]metrics.Sample{
		{Name: "/gc/cycles/total:gc-cycles"},
		{Name: "/gc/heap/allocs:bytes"},
		{Name: "/gc/heap/live:bytes"},
		{Name: "/gc/scan/stack:bytes"},
		{Name: "/gc/scan/globals:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/heap/unused:bytes"},
	}}
}

func (r goRuntime) usage() usage {
	metrics.Read(r.samples)
	at := func(i int) int64 { return int64(r.samples[i].Value.Uint64()) }
	inUse := at(5) - at(6) - at(7)
	return usage{cycles: at(0), allocated: at(1), live: at(2), roots: at(3) + at(4), inUse: inUse, overhead: inUse - at(8) - at(9)}
}

func (goRuntime) collect()              { runtime.GC() }
func (goRuntime) setGrowth(percent int) { debug.SetGCPercent(percent) }
