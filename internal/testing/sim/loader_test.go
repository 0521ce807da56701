package sim

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/testing/sim/history"
	"github.com/hearthcache/hearth/internal/wire"
)

// nestingLevels is how many loads may be inside each other.
const nestingLevels = 3

// load is the origin, as c runs it. It takes a while, may read other keys, and
// makes a new value each time.
func (c *caller) load(ctx context.Context, key string, lifetimes history.Lifetimes) string {
	r, in := c.run, c.process()
	load := &history.Load{By: c.name, Key: key, Value: r.newValue("load"), Lifetimes: lifetimes}
	if in != nil && in.killed.Load() {
		return load.Value
	}
	r.calling.Add(1)
	defer r.calling.Add(-1)
	load.Span = history.Span{From: r.recorder.Now(), To: history.Never}
	r.recorder.Edit(func(h *history.History) { h.Loads = append(h.Loads, load) })
	d := newRandom(r.seed, r.values.Add(1))
	if needed := r.neededBy(d, key); needed != "" {
		time.Sleep(d.between(0, pick(d, 10*r.link.Delay, 50*ms)))
		c.readNested(ctx, d, needed)
	} else {
		time.Sleep(d.between(0, pick(d, 0, 10*r.link.Delay, 10*r.link.Delay, 200*ms)))
	}
	if in != nil {
		in.env.Pause()
	}
	end := r.recorder.Now()
	r.recorder.Edit(func(*history.History) { load.To = end })
	return load.Value
}

// suitsNesting reports whether key can be the next busy key. The first few share
// a partition, so that a load often needs another in the partition that is moving.
func (r *run) suitsNesting(key string) bool {
	partitionOf := func(key string) int { return wire.PartitionOf(wire.Hash(key), r.plan.partitions) }
	n := len(r.busyKeys)
	return !r.nests || n == 0 || n >= nestingLevels || partitionOf(key) == partitionOf(r.busyKeys[0])
}

// neededBy returns the key that a load of key reads, if any. That is a level
// lower, so there is no cycle.
func (r *run) neededBy(d random, key string) string {
	level := slices.Index(r.busyKeys, key) % nestingLevels
	if !r.nests || level <= 0 || d.oneIn(4) {
		return ""
	}
	return r.busyKeys[level-1+nestingLevels*pick(d, 0, 0, 1)]
}

// readNested reads key from inside a load, which may not pass its context on.
// Its calls are judged like any others.
func (c *caller) readNested(loadCtx context.Context, d random, key string) {
	if c.embedded {
		<-c.node.launched
	}
	nested := &caller{
		run: c.run, name: c.name, rand: d, caches: c.caches, host: c.host, node: c.node, embedded: c.embedded,
		ctx: pick(d, loadCtx, loadCtx, c.ctx),
	}
	if d.oneIn(2) {
		nested.single(history.Delete, key) // so that the read loads too
	}
	nested.single(pick(d, history.Get, history.Get, history.GetOrLoad), key)
	// A load that has been voided, or that a split has made time out, needs no answer.
	if errors.Is(loadCtx.Err(), context.Canceled) || loadCtx.Err() != nil && c.run.merges {
		for _, op := range nested.ops {
			op.Excused, op.Cancelled = true, nested.ctx == loadCtx
		}
	}
	c.keep(nested.ops)
}

// keep adds ops to those of c. A node's loaders do so from many goroutines.
func (c *caller) keep(ops []*history.Op) {
	c.run.recorder.Edit(func(*history.History) { c.ops = append(c.ops, ops...) })
}
