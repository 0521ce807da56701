package cluster

import (
	"fmt"
	"strings"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

// stuckAfter is how long the same partition may wait in the same view before that is logged.
const stuckAfter = 30 * time.Second

// progress tells an operator, once, why a cluster does not settle.
type progress struct {
	view     *view
	restless *partition
	since    wire.Time
	told     bool
}

func (pr *progress) note(c *Cluster, v *view, found census) {
	now := c.clock.Now()
	if v != pr.view || found.restless != pr.restless {
		*pr = progress{view: v, restless: found.restless, since: now}
	}
	if p := pr.restless; p != nil && !pr.told && now.Sub(pr.since) > stuckAfter && c.serving(v) {
		pr.told = true
		p.mu.Lock()
		state := p.String()
		p.mu.Unlock()
		c.logger.Warn("a partition is not settling", "partition", p.index, "state", state)
	}
}

// String describes p for a log. The caller has its lock.
func (p *partition) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s at version %x", [...]string{"no copy", "backup", "orphan", "holder"}[p.role], p.line.Version)
	if p.holder != nil {
		fmt.Fprintf(&text, "; follows %s", p.holder.Member.Name)
	}
	if p.offeredTo != nil {
		fmt.Fprintf(&text, "; offered to %s", p.offeredTo.Member.Name)
	}
	if p.move != nil {
		fmt.Fprintf(&text, "; moving to %s (frozen %t, %d loads)", p.move.to.Member.Name, p.move.frozen, len(p.flights))
	}
	for _, b := range p.backups {
		fmt.Fprintf(&text, "; backup %s (confirmed %t, releasing %t)", b.peer.Member.Name, b.confirmed, b.releasing)
	}
	for _, c := range p.claims {
		fmt.Fprintf(&text, "; claimed by %s in epoch %x", c.peer.Member.Name, c.Epoch)
	}
	return text.String()
}
