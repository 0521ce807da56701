package memory

import (
	"math"
	"runtime"
	"runtime/debug"
	"testing"

	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/internal/units"
	"github.com/hearthcache/hearth/node"
)

// held returns the live heap, with the entries that are outside it.
func held(t *testing.T) int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // pools take two
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc) + mapped(t)
}

func TestAnEmbeddedNodeBoundsItsOwnBytesAndLeavesItsHostAlone(t *testing.T) {
	const growth, share = 77, maxMemory * 6 / 10
	defer debug.SetGCPercent(debug.SetGCPercent(growth))
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(math.MaxInt64))
	hostHeap := make([]byte, 2*maxMemory)
	c := testcluster.Start(t, 1, node.Config{MaxMemory: maxMemory}).Members[0].Cache("default")
	empty := held(t)

	for _, size := range []int{4 * units.KiB, units.MiB} {
		must(t, write(patient(t), c, units.FormatSize(int64(size)), 2*maxMemory/size, size))
		if grown := held(t) - empty; grown < share*9/10 || grown > share*11/10 {
			t.Errorf("with values of %d bytes the process has grown by %d, want about %d", size, grown, share)
		}
	}
	if limit, percent := debug.SetMemoryLimit(-1), debug.SetGCPercent(growth); limit != math.MaxInt64 || percent != growth {
		t.Errorf("the host's memory limit is now %d, and its GOGC %d", limit, percent)
	}
	runtime.KeepAlive(hostHeap)
}
