package cluster

import (
	"slices"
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

// needs reports whether too few members would stay without the one with that boot id.
func (c *Cluster) needs(boot uint64) bool {
	staying := 0
	for _, m := range c.view.Load().members {
		if m.Boot != boot && !m.down && !m.Draining {
			staying++
		}
	}
	return staying < c.config.MinMembers
}

// hasSetAside reports whether this node has set a member aside.
func (v *view) hasSetAside() bool {
	return slices.ContainsFunc(v.members[1:], func(m member) bool { return m.setAside })
}

// suspendedPeers returns those that have set this node aside, and still take its requests.
func (v *view) suspendedPeers() (peers []*peer) {
	for _, known := range v.roster.Peers {
		if known.HasSetUsAside && known.Session != nil {
			peers = append(peers, known.Session)
		}
	}
	return peers
}
