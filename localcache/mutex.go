package localcache

import (
	"sync"
	"sync/atomic"

	"github.com/hearthcache/hearth/localcache/internal/cpu"
)

// spins is how often a waiter tries a lock before it parks: for about as long as a batch takes.
const spins = 4096

// A spinMutex is for a lock that is held for microseconds, since parking and waking a thread takes
// longer than that. One waiter spins and the rest park, so a crowd wastes one processor at most.
type spinMutex struct {
	sync.Mutex
	spinning atomic.Bool
	parallel bool // the holder can run while a waiter spins
}

func (m *spinMutex) Lock() {
	if !m.TryLock() && !m.spin() {
		m.Mutex.Lock()
	}
}

// spin reports whether it got the lock.
func (m *spinMutex) spin() bool {
	if !m.parallel || m.spinning.Swap(true) {
		return false
	}
	defer m.spinning.Store(false)
	for range spins {
		if cpu.Pause(); m.TryLock() {
			return true
		}
	}
	return false
}
