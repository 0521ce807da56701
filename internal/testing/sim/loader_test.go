package sim

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/sim/history"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node"
)

// nestingLevels is how many loads may be inside each other.
const nestingLevels = 3

// load is the origin, as c runs it. It takes a while, may read other keys, and
// makes a new value each time.
func (c *caller) load(ctx context.Context, key string, lifetimes history.Lifetimes) string {
	load := c.newLoad(key, lifetimes)
	c.runLoads(ctx, load)
	return load.Value
}

func (c *caller) newLoad(key string, lifetimes history.Lifetimes) *history.Load {
	return &history.Load{By: c.name, Key: key, Value: c.run.newValue("load"), Lifetimes: lifetimes}
}

func (c *caller) loadForNode(ctx context.Context, key string) (node.Loaded, error) {
	loaded, err := c.loadBatchForNode(ctx, []string{key})
	return loaded[key], err
}

func (c *caller) loadBatchForNode(ctx context.Context, keys []string) (map[string]node.Loaded, error) {
	var loads []*history.Load
	loaded := map[string]node.Loaded{}
	for _, key := range keys {
		l := c.newLoad(key, drawLifetimes(newRandom(c.run.seed, c.run.values.Add(1))))
		loads, loaded[key] = append(loads, l), node.Loaded{Value: []byte(l.Value), TTL: l.TTL, Idle: l.Idle}
	}
	c.runLoads(ctx, loads...)
	return loaded, nil
}

// getOrLoadMany runs that call for ops, and notes in each what this caller has loaded for it.
func (c *caller) getOrLoadMany(ctx context.Context, ops []*history.Op, keys []string) ([]cache.Result, error) {
	lifetimes := drawLifetimes(c.rand)
	return c.cacheOf(keys[0]).GetOrLoadMany(ctx, keys, func(ctx context.Context, missing []string) (map[string][]byte, error) {
		var loads []*history.Load
		values := map[string][]byte{}
		for _, key := range missing {
			l := c.newLoad(key, lifetimes)
			loads, values[key], ops[slices.Index(keys, key)].Value = append(loads, l), []byte(l.Value), l.Value
		}
		c.runLoads(ctx, loads...)
		return values, nil
	}, optionsOf(lifetimes)...)
}

// runLoads is one call of the origin.
func (c *caller) runLoads(ctx context.Context, loads ...*history.Load) {
	r, in := c.run, c.process()
	if in != nil && in.killed.Load() {
		return
	}
	r.calling.Add(1)
	defer r.calling.Add(-1)
	for _, load := range loads {
		load.Span = history.Span{From: r.recorder.Now(), To: history.Never}
	}
	r.recorder.Edit(func(h *history.History) { h.Loads = append(h.Loads, loads...) })
	d := newRandom(r.seed, r.values.Add(1))
	if needed := r.neededBy(d, loads[0].Key); needed != "" {
		time.Sleep(d.between(0, pick(d, 10*r.link.Delay, 50*ms)))
		if in != nil {
			in.env.Pause() // A frozen process reads nothing.
		}
		c.readNested(ctx, d, needed)
	} else {
		time.Sleep(d.between(0, pick(d, 0, 10*r.link.Delay, 10*r.link.Delay, 200*ms)))
	}
	if in != nil {
		in.env.Pause()
	}
	end := r.recorder.Now()
	r.recorder.Edit(func(*history.History) {
		for _, load := range loads {
			load.To = end
		}
	})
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
	for _, op := range nested.ops {
		op.Expired = nested.ctx == loadCtx && errors.Is(loadCtx.Err(), context.DeadlineExceeded) &&
			strings.Contains(op.Err, context.DeadlineExceeded.Error())
	}
	c.keep(nested.ops)
}

// keep adds ops to those of c. A node's loaders do so from many goroutines.
func (c *caller) keep(ops []*history.Op) {
	c.run.recorder.Edit(func(*history.History) { c.ops = append(c.ops, ops...) })
}
