package bytecache

import (
	"sync"
	"sync/atomic"
	"time"
)

const (
	// leastWork is how long the background goes on before it looks for waiters, since a shorter sleep is not to be had.
	leastWork = 500 * time.Microsecond
	// longestRest keeps a stall of the process from counting as work.
	longestRest = 50 * time.Millisecond
)

// mutex is a lock that notes when somebody has had to wait for it.
type mutex struct {
	sync.Mutex
	contended atomic.Bool
}

func (m *mutex) Lock() {
	if !m.TryLock() {
		m.contended.Store(true)
		m.Mutex.Lock()
	}
}

// A pacer leaves the cache's lock to callers for half of the time, if they want it. Background work
// that merely unlocked between its steps would take the lock again at once, and let in about one
// call a millisecond.
type pacer struct {
	lock  *mutex
	began time.Time
}

func (c *Cache) newPacer() pacer { return pacer{&c.mu, time.Now()} }

// rest comes between two steps, without the lock.
func (p *pacer) rest() {
	worked := time.Since(p.began)
	if worked < leastWork {
		return
	}
	if p.lock.contended.Swap(false) {
		time.Sleep(min(worked, longestRest))
	}
	p.began = time.Now()
}
