// Package hotkeys picks the reads that a holder passes on to its backups, which
// otherwise take every entry for unread and evict the hottest with the rest.
//
// A backup needs to hear of a key about as often as its cache turns over, and
// that follows from writes. So writes and time pay for the reports, and more
// reads only make the sample fairer.
package hotkeys

import (
	"math/bits"
	"sync/atomic"
	"time"
)

const (
	// The budget is counted in writes. A report costs reportCost, and as much
	// again for each bytesPerReport of its entry, which a backup may ask for.
	reportCost     = 4
	bytesPerReport = 4 << 10
	perSecond      = 2000 * reportCost
	maxBudget      = 4096 * reportCost

	// A key is reported once in a round. That ends when one roundShare-th of the
	// cache has been written, or after maxRound.
	roundShare = 8
	maxRound   = 10 * time.Second

	// The filter has a bit for each bytesPerBit of the cache, within bounds.
	bytesPerBit = 512
	minBits     = 1 << 12
	maxBits     = 1 << 22
)

// Sampler decides which reads to report. It is safe for concurrent use.
type Sampler struct {
	budget atomic.Int64
	// written is the bytes written in this round, and roundBytes what ends it.
	written    atomic.Int64
	roundBytes int64
	roundAge   atomic.Int64
	// reported has a bit for each key reported in this round. The round's salt
	// keeps two keys from sharing a bit for long.
	reported []atomic.Uint64
	salt     atomic.Uint64
}

// New returns a Sampler for a cache of capacity bytes.
func New(capacity int64) *Sampler {
	size := min(max(capacity/bytesPerBit, minBits), maxBits)
	s := &Sampler{roundBytes: capacity / roundShare, reported: make([]atomic.Uint64, size/64)}
	s.budget.Store(maxBudget)
	return s
}

// Read reports whether to pass on this read of the key with that hash, whose entry has size bytes.
func (s *Sampler) Read(hash uint64, size int) bool {
	if s.budget.Load() <= 0 {
		return false
	}
	const oddConstant = 0x9e3779b97f4a7c15
	index, _ := bits.Mul64((hash^s.salt.Load())*oddConstant, uint64(64*len(s.reported)))
	word, bit := &s.reported[index/64], uint64(1)<<(index%64)
	if word.Load()&bit != 0 || word.Or(bit)&bit != 0 {
		return false
	}
	s.budget.Add(-reportCost * int64(1+size/bytesPerReport))
	return true
}

// Wrote takes in a write of size bytes to the backups.
func (s *Sampler) Wrote(size int) {
	if s.budget.Load() < maxBudget {
		s.budget.Add(int64(1 + size/bytesPerReport))
	}
	if s.written.Add(int64(size)) > s.roundBytes {
		s.nextRound()
	}
}

// Tick takes in that time has passed.
func (s *Sampler) Tick(elapsed time.Duration) {
	s.budget.Add(max(min(int64(elapsed.Seconds()*perSecond), maxBudget-s.budget.Load()), 0))
	if time.Duration(s.roundAge.Add(int64(elapsed))) > maxRound {
		s.nextRound()
	}
}

func (s *Sampler) nextRound() {
	s.written.Store(0)
	s.roundAge.Store(0)
	s.salt.Add(0x632be59bd9b4e019)
	for i := range s.reported {
		s.reported[i].Store(0)
	}
}
