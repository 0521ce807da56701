package sim

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/sim/history"
)

// The busy cache takes every kind of call. The entries of the still cache are
// written once, and only have to stay. Those of the filler cache only take room.
const (
	busyCache   = "busy"
	stillCache  = "still"
	fillerCache = "filler"
	counterKey  = "counter"
)

func (c *caller) cacheOf(key string) *cache.Cache {
	if strings.HasPrefix(key, stillCache) {
		return c.Cache(stillCache)
	}
	return c.Cache(busyCache)
}

func (c *caller) newOp(kind history.Kind, key string) *history.Op {
	op := &history.Op{Caller: c.name, Kind: kind, Key: key}
	switch kind {
	case history.Set, history.SetIfAbsent, history.Replace, history.Swap, history.CompareAndSwap:
		op.Value = c.run.newValue("w")
		if !strings.HasPrefix(key, stillCache) {
			op.Lifetimes = drawLifetimes(c.rand)
		}
	case history.Increment:
		op.Delta = int64(c.rand.from(1, 1000))
	default:
	}
	return op
}

func (c *caller) newOps(kind history.Kind, keys []string) (ops []*history.Op) {
	for _, key := range keys {
		ops = append(ops, c.newOp(kind, key))
	}
	return ops
}

// record times one call, which stands for ops. It returns an error for each.
func (c *caller) record(ops []*history.Op, call func(context.Context) []error) {
	// Some writers give up early, which leaves their writes adrift.
	hasty := c.run.faults && c.stop != nil && len(ops) == 1 && ops[0].Kind.Writes() && c.rand.oneIn(16)
	timeout := deadline
	if hasty {
		timeout = c.rand.between(c.run.link.Delay, 200*ms)
	}
	ctx, cancel := context.WithTimeout(c.ctx, timeout)
	defer cancel()

	from := c.run.recorder.Now()
	errs := call(ctx)
	span := history.Span{From: from, To: c.run.recorder.Now()}
	for i, op := range ops {
		err := errs[i]
		if c.embedded && c.node.killed.Load() {
			err = cache.ErrOutcomeUnknown // a dead process learns nothing
		}
		op.Span, op.Excused = span, hasty
		if err != nil && !errors.Is(err, cache.ErrNotFound) {
			op.Outcome, op.Err, op.Got, op.Version, op.OK = history.Failed, err.Error(), "", 0, false
			if op.Kind == history.Flush || op.Kind.Writes() && errors.Is(err, cache.ErrOutcomeUnknown) {
				op.Outcome = history.Unknown
			}
		}
	}
	c.keep(ops)
}

func (c *caller) single(kind history.Kind, key string) *history.Op {
	op := c.newOp(kind, key)
	c.record([]*history.Op{op}, func(ctx context.Context) []error { return []error{c.perform(ctx, op, 0)} })
	return op
}

// compare reads a version and then writes on the condition that it still stands.
func (c *caller) compare(kind history.Kind, key string) {
	read := c.single(pick(c.rand, history.Lookup, history.Get), key)
	if read.Version == 0 {
		return
	}
	op := c.newOp(kind, key)
	op.Expect = read.Got
	c.record([]*history.Op{op}, func(ctx context.Context) []error { return []error{c.perform(ctx, op, read.Version)} })
}

func (c *caller) perform(ctx context.Context, op *history.Op, version uint64) (err error) {
	target, key, value, options := c.cacheOf(op.Key), op.Key, []byte(op.Value), optionsOf(op.Lifetimes)
	var got cache.Entry
	switch op.Kind {
	case history.Get:
		got, err = target.GetEntry(ctx, key)
	case history.Lookup:
		got, err = target.LookupEntry(ctx, key)
	case history.GetOrLoad:
		lifetimes := drawLifetimes(c.rand)
		got.Value, err = target.GetOrLoad(ctx, key, func(ctx context.Context) ([]byte, error) {
			op.Value = c.load(ctx, key, lifetimes)
			return []byte(op.Value), nil
		}, optionsOf(lifetimes)...)
	case history.Contains:
		op.OK, err = target.Contains(ctx, key)
	case history.Set:
		err = target.Set(ctx, key, value, options...)
	case history.SetIfAbsent:
		op.OK, err = target.SetIfAbsent(ctx, key, value, options...)
	case history.Replace:
		op.OK, err = target.Replace(ctx, key, value, options...)
	case history.Swap:
		got.Value, _, err = target.Swap(ctx, key, value, options...)
	case history.CompareAndSwap:
		op.OK, err = target.CompareAndSwap(ctx, key, version, value, options...)
	case history.Delete:
		err = target.Delete(ctx, key)
	case history.Take:
		got.Value, err = target.Take(ctx, key)
	case history.CompareAndDelete:
		op.OK, err = target.CompareAndDelete(ctx, key, version)
	case history.Increment:
		var sum int64
		sum, err = target.Increment(ctx, key, op.Delta)
		got.Value = strconv.AppendInt(nil, sum, 10)
	default:
		panic("not a call on one key: " + op.Kind)
	}
	op.Got, op.Version = string(got.Value), got.Version
	return err
}

// process returns the node in whose process the caller runs, if any.
func (c *caller) process() *process {
	if c.embedded {
		return c.node
	}
	return nil
}

// batch runs GetMany, GetOrLoadMany, SetMany or DeleteMany on keys of one cache.
func (c *caller) batch(kind history.Kind, keys []string) {
	ops, target := c.newOps(kind, keys), c.cacheOf(keys[0])
	c.record(ops, func(ctx context.Context) (errs []error) {
		var results []cache.Result // each has its own error
		switch kind {
		case history.Get:
			results, _ = target.GetMany(ctx, keys)
		case history.GetOrLoad:
			results, _ = c.getOrLoadMany(ctx, ops, keys)
		case history.Delete:
			results, _ = target.DeleteMany(ctx, keys)
		default:
			var items []cache.Item
			for _, op := range ops {
				op.Lifetimes = history.Lifetimes{}
				items = append(items, cache.Item{Key: op.Key, Value: []byte(op.Value)})
			}
			results, _ = target.SetMany(ctx, items)
		}
		for i, result := range results {
			ops[i].Got, errs = string(result.Value), append(errs, result.Err)
		}
		return errs
	})
}

func (c *caller) flush() {
	ops := c.newOps(history.Flush, slices.Concat(c.run.busyKeys, []string{counterKey}))
	c.record(ops, func(ctx context.Context) []error {
		return slices.Repeat([]error{c.Cache(busyCache).Flush(ctx)}, len(ops))
	})
}

func (c *caller) scan(prefix string) {
	keys := slices.DeleteFunc(c.run.allKeys(), func(key string) bool { return !strings.HasPrefix(key, prefix) })
	ops := c.newOps(history.Keys, keys)
	c.record(ops, func(ctx context.Context) []error {
		for key, err := range c.cacheOf(prefix).Keys(ctx, prefix) {
			if err != nil {
				return slices.Repeat([]error{err}, len(ops))
			}
			if i := slices.Index(keys, key); i >= 0 && !ops[i].OK {
				ops[i].OK = true
			} else {
				c.run.t.Errorf("%s: Keys(%q) yielded %q twice, or without cause", c.name, prefix, key)
			}
		}
		return make([]error, len(ops))
	})
}
