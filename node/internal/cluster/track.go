package cluster

import (
	"math"
	"slices"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/store"
)

const allBuckets = math.MaxUint64

// tracker says from which buckets of a partition the near cache behind conn
// may have entries. A node that forwards for a near cache tracks it too, and
// passes the holder's invalidations on.
type tracker struct {
	conn    *pipe.Conn
	buckets uint64
}

func (c *Cluster) track(p *partition, op *operation) {
	if op.caller.Conn == nil {
		return
	}
	i := slices.IndexFunc(p.trackers, func(t tracker) bool { return t.conn == op.caller.Conn })
	if i < 0 {
		i, p.trackers = len(p.trackers), append(p.trackers, tracker{conn: op.caller.Conn})
	}
	p.trackers[i].buckets |= 1 << wire.BucketOf(op.hash)
}

// trackHit lets the caller keep the entry, and says for how long.
func (c *Cluster) trackHit(p *partition, op *operation, record store.Record, response *wire.Response) {
	item, found := c.current(p, op)
	if !found {
		return
	}
	c.track(p, op)
	response.Marks |= wire.Tracked
	describeLifetimes(&item, op.now, response)
	// A read must come here again to start the refresh.
	if _, refreshAt := record.Times(); refreshAt != 0 && (response.Remaining == 0 || refreshAt.Sub(op.now) < response.Remaining) {
		response.Remaining = max(refreshAt.Sub(op.now), 1)
	}
}

// invalidate tells each near cache, once, to drop what it has from buckets.
func (c *Cluster) invalidate(p *partition, buckets uint64) {
	if len(p.trackers) == 0 {
		return
	}
	for i := range p.trackers {
		if t := &p.trackers[i]; t.buckets&buckets != 0 {
			t.conn.Begin().Invalidation(wire.Invalidation{Partition: p.index, Buckets: t.buckets & buckets})
			t.conn.End()
			t.buckets &^= buckets
		}
	}
	p.trackers = slices.DeleteFunc(p.trackers, func(t tracker) bool { return t.buckets == 0 })
}

func (c *Cluster) untrack(p *partition, conn *pipe.Conn) {
	p.trackers = slices.DeleteFunc(p.trackers, func(t tracker) bool { return t.conn == conn })
}

// Untrack forgets the near cache behind a connection that has ended.
func (c *Cluster) Untrack(conn *pipe.Conn) {
	c.eachPartition(func(p *partition) { c.untrack(p, conn) })
}
