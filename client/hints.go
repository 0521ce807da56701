package client

import (
	"math/bits"
	"sync/atomic"
)

const (
	// A near cache has a hint for each bytesPerHint of its size, up to maxHints.
	bytesPerHint = 512
	maxHints     = 1 << 20
	hintSize     = 8
)

// hints guesses where a near entry is, so that the processor fetches it while the
// local cache is still looking. Most of a hit's time is those waits for memory. A
// wrong guess costs nothing else: only what the local cache finds is served.
type hints []atomic.Pointer[nearHeader]

func newHints(maxBytes int64) hints {
	if count := min(maxBytes/bytesPerHint, maxHints); count > 0 {
		return make(hints, 1<<(bits.Len64(uint64(count))-1))
	}
	return nil
}

func (h hints) size() int64 { return int64(len(h)) * hintSize }

func (h hints) of(slot uint64) *atomic.Pointer[nearHeader] { return &h[slot&uint64(len(h)-1)] }

func (h hints) add(slot uint64, e nearEntry) {
	if h != nil {
		h.of(slot).Store(e.header())
	}
}

// remove keeps a hint from holding on to the memory of an entry that has gone.
func (h hints) remove(slot uint64, e nearEntry) {
	if h != nil {
		h.of(slot).CompareAndSwap(e.header(), nil)
	}
}

func (h hints) prefetch(slot uint64) {
	if h != nil {
		if header := h.of(slot).Load(); header != nil {
			header.toldAt.Load()
		}
	}
}
