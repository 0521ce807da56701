package request

import (
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/wire"
)

// The latency buckets double from firstBound up to about eight seconds.
const (
	firstBound = 16 * time.Microsecond
	numBounds  = 20
)

// Statistics counts and times the requests of clients and of this process.
type Statistics struct {
	clock                 wire.Clock
	requests              [wire.NumOps]atomic.Uint64
	latencies             [numBounds + 1]atomic.Uint64
	latencySum            atomic.Int64
	forwarded, overloaded atomic.Uint64
}

// CountRequests counts n requests of one kind.
func (s *Statistics) CountRequests(op wire.Op, n int) {
	if op >= wire.NumOps {
		op = 0
	}
	s.requests[op].Add(uint64(n))
}

// TimeRequests times n requests that arrived at since, and have just been answered.
func (s *Statistics) TimeRequests(since wire.Time, n int) {
	took := s.clock.Now().Sub(since)
	s.latencies[min(bits.Len64(uint64(max(took-1, 0)/firstBound)), numBounds)].Add(uint64(n))
	s.latencySum.Add(int64(took) * int64(n))
}

// CountOverloaded counts n requests or connections that were refused for a limit.
func (s *Statistics) CountOverloaded(n int) { s.overloaded.Add(uint64(n)) }

// CountForwarded counts a request that was passed to another node.
func (s *Statistics) CountForwarded() { s.forwarded.Add(1) }

// Report fills in the figures of requests.
func (s *Statistics) Report(node *report.Node) {
	node.Forwarded, node.Overloaded, node.Requests = s.forwarded.Load(), s.overloaded.Load(), map[string]uint64{}
	for op := wire.OpGet; op < wire.NumOps; op++ {
		node.Requests[op.String()] = s.requests[op].Load()
	}
	node.Latency = report.Histogram{Sum: time.Duration(s.latencySum.Load())}
	for i := range s.latencies {
		if node.Latency.Counts = append(node.Latency.Counts, s.latencies[i].Load()); i < numBounds {
			node.Latency.Bounds = append(node.Latency.Bounds, firstBound<<i)
		}
	}
}
