package policy

import "sync/atomic"

// Misses remembers the keys of the last few thousand misses. A write that follows a miss answers
// a read that has already happened. Any other write is for a read that is still to come.
// The zero value is ready for use, and it is safe for concurrent use.
type Misses struct{ slots [1 << 12]atomic.Uint32 }

func (m *Misses) slot(id ID) (*atomic.Uint32, uint32) {
	hash := id.hash()
	return &m.slots[hash%uint64(len(m.slots))], uint32(hash>>32) | 1
}

// Add records a miss.
func (m *Misses) Add(id ID) {
	if slot, fingerprint := m.slot(id); slot.Load() != fingerprint {
		slot.Store(fingerprint)
	}
}

// Has reports whether the key was missed lately.
func (m *Misses) Has(id ID) bool {
	slot, fingerprint := m.slot(id)
	return slot.Load() == fingerprint
}
