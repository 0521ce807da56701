package cluster

import (
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/mesh"
)

const (
	pulseEvery = 100 * time.Millisecond
	// receiptLife is how long a quiet writer is remembered while there is room.
	receiptLife = time.Minute
)

// pulse does all that must happen on time. It is apart from the reconciler,
// so that a long move delays no heartbeat.
func (c *Cluster) pulse() {
	c.workers.Go(c.tidy)
	c.every(pulseEvery, c.beat)
}

func (c *Cluster) every(period time.Duration, do func(now wire.Time)) {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case <-c.ctx.Done():
			return
		case <-ticker.C:
			c.config.Pause()
			do(c.clock.Now())
		}
	}
}

// beat renews the node's standing. If that lapsed, because the process was
// frozen or cut off from min_members, others may have taken over even where
// it has no backups, so it must ask before it serves again.
func (c *Cluster) beat(now wire.Time) {
	c.mesh.Tick(now)
	before, until := wire.Time(c.serveUntil.Load()), min(now.Add(mesh.LeaseFor), c.quorumLease())
	if before != 0 && (now >= before || until == 0 && c.mesh.Roster().SetAside) || before == 0 && until > now {
		if gap := now.Sub(c.lastBeat); before != 0 && gap >= mesh.LeaseFor {
			c.logger.Warn("this process was held up, and must be elected again before it serves", "for", gap.Round(time.Millisecond))
		}
		c.orphanHeld("the node's standing has lapsed")
	}
	if until <= now {
		until = 0
	}
	c.serveUntil.Store(int64(until))
	c.lastBeat = now
}

func (c *Cluster) orphanHeld(why string) {
	c.eachPartition(func(p *partition) {
		if p.role == roleHolder {
			c.orphan(p, why)
		}
	})
	c.kick()
}

// quorumLease returns up to when enough peers will not take this node for down.
func (c *Cluster) quorumLease() wire.Time {
	needed := c.config.MinMembers - 1
	if c.mesh.Roster().SetAside {
		return 0
	}
	if needed == 0 {
		return c.clock.Now().Add(wire.MaxLifetime)
	}
	var ends []wire.Time
	for _, peer := range c.peers.all() {
		ends = append(ends, peer.LeaseEnd())
	}
	if len(ends) < needed {
		return 0
	}
	slices.Sort(ends)
	return ends[len(ends)-needed]
}

// tidy does what may be late: touches, old receipts, and the memory bound.
func (c *Cluster) tidy() {
	trimmed := c.clock.Now()
	c.every(pulseEvery, func(now wire.Time) {
		c.sendDueTouches(now)
		c.hotKeys.Tick(pulseEvery)
		if used := c.receipts.Used(); used > c.receipts.Limit || used > 0 && now.Sub(trimmed) > receiptLife/4 {
			c.trimReceipts(now)
			trimmed = now
		}
		c.config.Memory.Governor.Tick()
	})
}

// trimReceipts forgets quiet writers, and ever less quiet ones until the rest fit.
func (c *Cluster) trimReceipts(now wire.Time) {
	for quiet := receiptLife; quiet > time.Millisecond; quiet /= 2 {
		c.eachPartition(func(p *partition) { p.receipts.Trim(now, quiet, &c.receipts) })
		if c.receipts.Used() <= c.receipts.Limit*3/4 {
			return
		}
	}
}
