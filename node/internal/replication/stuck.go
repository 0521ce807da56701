package replication

import (
	"fmt"
	"strings"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// stuckAfter is how long the same partition may wait in the same view before that is logged.
const stuckAfter = 30 * time.Second

// stuckLog tells an operator, once, why a cluster does not settle.
type stuckLog struct {
	view      *View
	misplaced *Partition
	since     wire.Time
	told      bool
}

func (l *stuckLog) note(r *Replicator, v *View, misplaced *Partition) {
	now := r.clock.Now()
	if v != l.view || misplaced != l.misplaced {
		*l = stuckLog{view: v, misplaced: misplaced, since: now}
	}
	if p := l.misplaced; p != nil && !l.told && now.Sub(l.since) > stuckAfter && v.Serving() {
		l.told = true
		p.mu.Lock()
		state := p.String()
		p.mu.Unlock()
		r.logger.Warn("a partition is not settling", "partition", p.index, "state", state)
	}
}

// String describes p for a log. The caller has its lock.
func (p *Partition) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s at version %x", [...]string{"no copy", "backup", "orphan", "holder"}[p.role], p.line.Version)
	if p.holder != nil {
		fmt.Fprintf(&text, "; follows %s", p.holder.name())
	}
	if p.offeredTo != nil {
		fmt.Fprintf(&text, "; offered to %s", p.offeredTo.name())
	}
	if p.move != nil {
		fmt.Fprintf(&text, "; moving to %s (frozen %t)", p.move.to.name(), p.move.frozen)
	}
	for _, b := range p.backups {
		fmt.Fprintf(&text, "; backup %s (confirmed %t, releasing %t)", b.peer.name(), b.confirmed, b.releasing)
	}
	for _, c := range p.claims {
		fmt.Fprintf(&text, "; claimed by %s in epoch %x", c.peer.name(), c.Epoch)
	}
	return text.String()
}
