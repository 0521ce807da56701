package replication

import (
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/mesh"
)

const (
	tickEvery = 100 * time.Millisecond
	// receiptLife is how long a quiet writer is remembered while there is room.
	receiptLife = time.Minute
)

func (r *Replicator) every(period time.Duration, do func(now wire.Time)) {
	ticker := time.NewTicker(period)
	defer ticker.Stop()
	for {
		select {
		case <-r.ctx.Done():
			return
		case <-ticker.C:
			r.config.Pause()
			do(r.clock.Now())
		}
	}
}

// tick does all that must happen on time. It is apart from the reconciler, so
// that a long move delays no heartbeat.
//
// It extends serveUntil. If that has passed, because the process was
// frozen or cut off from min_members, others may have taken over even where
// it has no backups, so it must ask before it serves again.
func (r *Replicator) tick(now wire.Time) {
	r.mesh.Tick(now)
	lease := r.timing.Shorten(mesh.LeaseFor)
	before, until := wire.Time(r.serveUntil.Load()), min(now.Add(lease), r.quorumLease())
	if before != 0 && (now >= before || until == 0 && r.mesh.Roster().SetAside) || before == 0 && until > now {
		if gap := now.Sub(r.lastTick); before != 0 && gap >= lease {
			r.logger.Warn("this process was held up, and must be elected again before it serves", "for", gap.Round(time.Millisecond))
		}
		r.orphanHeld("the node may have been taken for down")
	}
	if until <= now {
		until = 0
	}
	r.serveUntil.Store(int64(until))
	r.lastTick = now
}

func (r *Replicator) orphanHeld(why string) {
	for p := range r.All() {
		if p.role == roleHolder {
			p.orphan(why)
		}
	}
	r.Wake()
}

// quorumLease returns up to when enough peers will not take this node for down.
func (r *Replicator) quorumLease() wire.Time {
	needed := r.config.MinMembers - 1
	if r.mesh.Roster().SetAside {
		return 0
	}
	if needed == 0 {
		return r.clock.Now().Add(wire.MaxLifetime)
	}
	var ends []wire.Time
	for _, peer := range r.peers.All() {
		ends = append(ends, peer.link.LeaseEnd())
	}
	if len(ends) < needed {
		return 0
	}
	slices.Sort(ends)
	return ends[len(ends)-needed]
}

// maintain does what may be late: touches, old receipts, and the memory bound.
func (r *Replicator) maintain() {
	trimmed := r.clock.Now()
	r.every(tickEvery, func(now wire.Time) {
		r.sendDueTouches(now)
		r.withdrawWarnings()
		r.hotKeys.Tick(tickEvery)
		if used := r.receipts.Used(); used > r.receipts.Limit || used > 0 && now.Sub(trimmed) > receiptLife/4 {
			r.trimReceipts(now)
			trimmed = now
		}
		r.config.Memory.Governor.Tick()
	})
}

// trimReceipts forgets quiet writers, and ever less quiet ones until the rest fit.
func (r *Replicator) trimReceipts(now wire.Time) {
	for quiet := receiptLife; quiet > time.Millisecond; quiet /= 2 {
		for p := range r.All() {
			p.receipts.Trim(now, quiet, &r.receipts)
		}
		if r.receipts.Used() <= r.receipts.Limit*3/4 {
			return
		}
	}
}
