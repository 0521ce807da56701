package memory

import (
	"cmp"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// programSize is the resident part of the executable, which the runtime's limit leaves out,
	// unless it can be measured. Half is always allowed, since any of its pages may soon be needed.
	programSize = 21 << 20
	// growth is by how many percent the heap grows between collections, far below its limit.
	growth = 400
	// runtimeMargin is how many percent the runtime stays below the limit that it is given.
	runtimeMargin = 3
)

// LimitRuntime has the garbage collector aim to keep the whole process within
// total. Far below that it collects seldom, since the memory is there to be used.
func LimitRuntime(total int64) {
	goRuntime{}.setLimit(total - programSize)
	debug.SetGCPercent(growth)
}

// usage is the state of the memory that the runtime manages.
type usage struct {
	// cycles counts collections, and collecting is the time that they have taken of each processor.
	cycles     int64
	collecting time.Duration
	// live is the heap that the latest collection kept.
	live int64
	// inUse is all that the runtime cannot give back, garbage and gaps between
	// objects included, and overhead the part of it that is not heap.
	inUse, overhead int64
	// free is what it could give back, and has not.
	free int64
	// program is what the executable takes, less programSize. It counts as overhead.
	program int64
}

// collector is the runtime, as a Governor uses it.
type collector interface {
	usage() usage
	// collect runs a whole collection. With release, it gives what is free back to the system.
	collect(release bool)
	setLimit(bytes int64)
	releaseProgram()
}

type goRuntime struct {
	samples []metrics.Sample
	program *program
}

func newGoRuntime() goRuntime {
	return goRuntime{program: new(program), samples: []metrics.Sample{
		{Name: "/gc/cycles/total:gc-cycles"},
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/heap/unused:bytes"},
		{Name: "/sched/gomaxprocs:threads"},
		{Name: "/cpu/classes/gc/total:cpu-seconds"},
		{Name: "/cpu/classes/gc/mark/idle:cpu-seconds"},
	}}
}

func (r goRuntime) usage() usage {
	metrics.Read(r.samples)
	at := func(i int) int64 { return int64(r.samples[i].Value.Uint64()) }
	program := max(cmp.Or(r.program.resident(), programSize), programSize/2) - programSize
	inUse := at(2) - at(3) - at(4) + program
	seconds := (r.samples[8].Value.Float64() - r.samples[9].Value.Float64()) / float64(at(7))
	return usage{
		cycles: at(0), collecting: time.Duration(seconds * float64(time.Second)),
		live: at(1), inUse: inUse, overhead: inUse - at(5) - at(6), free: at(4), program: program,
	}
}

func (goRuntime) collect(release bool) {
	if release {
		debug.FreeOSMemory()
	} else {
		runtime.GC()
	}
}

func (r goRuntime) releaseProgram() { r.program.release() }

func (goRuntime) setLimit(bytes int64) { debug.SetMemoryLimit(bytes * (100 + runtimeMargin) / 100) }
