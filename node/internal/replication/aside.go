package replication

import (
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// recoveryLimit is how long after the loss of one member no other is set aside,
// unless the cluster settles first. It may have the only copies, and be slow
// from restoring them.
const recoveryLimit = 30 * time.Second

// losses has when each member's link was last lost, since the cluster last settled.
type losses struct {
	mu sync.Mutex
	at map[uint64]wire.Time
}

func (l *losses) note(boot uint64, now wire.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.at == nil {
		l.at = map[uint64]wire.Time{}
	}
	for other, at := range l.at {
		if now.Sub(at) > recoveryLimit {
			delete(l.at, other)
		}
	}
	l.at[boot] = now
}

func (l *losses) clear() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.at = nil
}

// besides reports whether another member than boot was lost of late.
func (l *losses) besides(boot uint64, now wire.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	for other, at := range l.at {
		if other != boot && now.Sub(at) <= recoveryLimit {
			return true
		}
	}
	return false
}

// Needs reports whether too few members would stay without the one with that boot id.
func (r *Replicator) Needs(boot uint64) bool {
	staying := 0
	for _, m := range r.View().members {
		if m.Boot != boot && !m.Down && !m.Draining {
			staying++
		}
	}
	return staying < r.config.MinMembers
}

// Recovering reports whether the cluster is making up for the loss of another member than boot.
func (r *Replicator) Recovering(boot uint64) bool { return r.losses.besides(boot, r.clock.Now()) }

// Yield gives up every partition that the node holds, because it has been set aside.
func (r *Replicator) Yield() { r.orphanHeld("the node has been set aside") }
