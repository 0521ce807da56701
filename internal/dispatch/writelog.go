package dispatch

import (
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/hearthcache/hearth/internal/wire"
)

// writeLog numbers one writer's writes, and knows which are still open. It
// does so per partition, so that a write stuck on one node does not make the
// others remember everything written since.
type writeLog struct {
	writer     uint64
	partitions []openWrites
}

type openWrites struct {
	mu   sync.Mutex
	last uint64
	open []uint64 // ascending
	// few backs open at first, in the same cache line.
	few [3]uint64
}

func newWriteLog(partitions int) *writeLog {
	return &writeLog{writer: rand.Uint64() | 1, partitions: make([]openWrites, partitions)}
}

func (l *writeLog) begin(request *wire.Request) {
	if !request.Op.Writes() {
		return
	}
	p := &l.partitions[request.Partition]
	p.mu.Lock()
	if p.last++; p.open == nil {
		p.open = p.few[:0]
	}
	p.open = append(p.open, p.last)
	request.Writer, request.Seq, request.Floor = l.writer, p.last, p.open[0]
	p.mu.Unlock()
}

func (l *writeLog) end(request *wire.Request) {
	if request.Seq == 0 {
		return
	}
	p := &l.partitions[request.Partition]
	p.mu.Lock()
	if i, found := slices.BinarySearch(p.open, request.Seq); found {
		p.open = slices.Delete(p.open, i, i+1)
	}
	p.mu.Unlock()
}
