package loadgen

import (
	"math"
	"math/bits"
	"sync/atomic"
	"time"
)

// Each doubling of a duration is cut into 1<<stepBits buckets.
const stepBits = 6

// Histogram counts durations to within 1%. It is safe for concurrent use, and
// its zero value is empty.
type Histogram struct {
	counts [(64 - stepBits) << stepBits]atomic.Int64
}

// Record counts d.
func (h *Histogram) Record(d time.Duration) {
	ns := uint64(max(d, 0))
	shift := max(bits.Len64(ns)-stepBits-1, 0)
	h.counts[shift<<stepBits+int(ns>>shift)].Add(1)
}

// Quantile returns the duration that a share q of those counted do not exceed,
// or zero if there are none. Quantile(1) is the longest.
func (h *Histogram) Quantile(q float64) time.Duration {
	var total int64
	for i := range h.counts {
		total += h.counts[i].Load()
	}
	rank := max(int64(math.Ceil(q*float64(total))), 1)
	for i := range h.counts {
		if rank -= h.counts[i].Load(); rank <= 0 {
			shift := max(i>>stepBits-1, 0)
			lowest, width := time.Duration(i-shift<<stepBits)<<shift, time.Duration(1)<<shift
			return lowest + width/2
		}
	}
	return 0
}
