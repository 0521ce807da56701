package localcache

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"sync/atomic"
)

// A load is one call of the loader. It belongs to no caller. It may store its result only
// while it is in its shard's loads, from which any write of the key removes it.
type load[K comparable, V any] struct {
	location
	key     K
	started int64
	until   int64 // if not zero, the loader said ErrNotFound and that stands until then

	claimed atomic.Bool   // by whichever comes first: the loader's return, the timeout or Close
	done    chan struct{} // closed once the rest is set
	value   V
	err     error
	again   bool // the value was destroyed, so waiters start over
}

// runningLoads holds each load's cancel function. On the load itself, that would keep the first
// caller's context alive for as long as an ErrNotFound is remembered.
type runningLoads[K comparable, V any] map[*load[K, V]]context.CancelCauseFunc

// Get returns key's value, loading it on a miss. Concurrent misses of a key share one load,
// and each caller stops waiting when its own context ends. With no loader, a miss gives
// [ErrNotFound].
//
// If the key is written, deleted or cleared during the load, the result is not stored and no
// later Get sees it. Those already waiting still get it, unless there is a Destroyer: that
// gets the value, and they start over. Likewise a result too large to store is returned, or
// with a Destroyer gives [ErrTooLarge].
func (c *Cache[K, V]) Get(ctx context.Context, key K) (V, error) {
	if value, ok := c.Lookup(key); ok {
		return value, nil
	}
	defer runtime.KeepAlive(c)
	return c.core.await(ctx, key)
}

func (c *core[K, V]) await(ctx context.Context, key K) (none V, err error) {
	switch {
	case c.closed.Load():
		return none, ErrClosed
	case c.config.Loader == nil && c.config.LoaderWithOptions == nil:
		return none, ErrNotFound
	case c.config.CopyKey != nil:
		key = c.config.CopyKey(key)
	}
	if err := validateKey(key); err != nil {
		return none, err
	}
	loc := c.locate(key)
	for ctx.Err() == nil {
		l, err := c.join(ctx, loc, key)
		if err != nil {
			return none, err
		}
		if l == nil {
			if e := c.read(loc, key, c.reads.stripe()); e != nil {
				return e.value, nil
			}
			continue
		}
		select {
		case <-l.done:
			if !l.again {
				return l.value, l.err
			}
		case <-ctx.Done():
		}
	}
	return none, ctx.Err()
}

// join returns key's load, starting it if need be, or nil if an entry has appeared.
func (c *core[K, V]) join(ctx context.Context, loc location, key K) (*load[K, V], error) {
	sh := c.shardOf(loc.table)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if c.closed.Load() {
		return nil, ErrClosed
	}
	if e, _ := c.tables[loc.table].segment(loc.hash).find(loc.hash, key); e != nil {
		return nil, nil
	}
	now := c.now()
	if l := sh.loads[key]; l != nil && (l.until == 0 || now < l.until) {
		return l, nil
	}
	l := &load[K, V]{location: loc, key: key, started: now, done: make(chan struct{})}
	ctx, abandon := context.WithCancelCause(context.WithoutCancel(ctx))
	if sh.loads == nil {
		sh.loads, sh.running = map[K]*load[K, V]{}, runningLoads[K, V]{}
	}
	sh.loads[key], sh.running[l] = l, abandon
	c.destroying.Add(1) // until the load is settled, whether or not the loader has returned
	go func() {
		defer abandon(nil)
		c.run(ctx, l)
	}()
	return l, nil
}

func (c *core[K, V]) run(ctx context.Context, l *load[K, V]) {
	ctx, cancel := context.WithTimeout(ctx, c.config.LoadTimeout)
	defer cancel()
	expire := func() {
		c.abort(l, fmt.Errorf("localcache: load took over %v: %w", c.config.LoadTimeout, context.DeadlineExceeded))
	}
	defer context.AfterFunc(ctx, expire)()

	w := write[K, V]{load: l}
	var value V
	var loaded bool
	err := fmt.Errorf("%w: it ended its goroutine", ErrLoaderPanic)
	defer func() {
		if r := recover(); r != nil {
			c.logPanic("loader", r)
			err = fmt.Errorf("%w: %v", ErrLoaderPanic, r)
		}
		if ctx.Err() != nil {
			expire()
		}
		c.finish(&w, value, loaded, err)
	}()
	var options []Option
	if c.config.Loader != nil {
		value, err = c.config.Loader(ctx, l.key)
	} else {
		value, options, err = c.config.LoaderWithOptions(ctx, l.key)
	}
	if loaded = err == nil; loaded {
		err = c.prepare(&w, l.key, value, options)
	}
}

// finish deals with what the loader returned. If loaded, err is from preparing w.
func (c *core[K, V]) finish(w *write[K, V], value V, loaded bool, err error) {
	l := w.load
	if !l.claimed.Swap(true) {
		defer c.destroying.Done()
		if err == nil {
			err = c.store(w)
		}
		switch usable := loaded && (w.stored || c.config.Destroyer == nil); {
		case usable && (err == nil || errors.Is(err, ErrTooLarge)):
			l.value = value
		case err == nil:
			l.again = true
		default:
			l.err = err
		}
		c.conclude(l)
	}
	c.destroy(&w.gone)
	if loaded && !w.stored {
		c.counts.discarded.Add(1)
		c.destroyValue(l.key, value, Discarded)
	}
}

// abort fails l without waiting for the loader, unless it is settled already.
func (c *core[K, V]) abort(l *load[K, V], err error) {
	if !l.claimed.Swap(true) {
		l.err = err
		c.conclude(l)
		c.destroying.Done()
	}
}

// conclude counts l, frees its key for the next load and wakes its waiters.
func (c *core[K, V]) conclude(l *load[K, V]) {
	now, absent := c.now(), errors.Is(l.err, ErrNotFound)
	c.counts.loads.Add(1)
	c.counts.loadTime.Add(now - l.started)
	if l.err != nil && !absent {
		c.counts.loadErrors.Add(1)
	}
	sh := c.shardOf(l.table)
	sh.mu.Lock()
	delete(sh.running, l)
	if absent && c.config.NegativeTTL > 0 && sh.loads[l.key] == l {
		c.rememberAbsent(sh, l, now)
	} else {
		sh.dropLoad(l)
	}
	sh.mu.Unlock()
	close(l.done)
}

func (c *core[K, V]) abortLoads() {
	running := runningLoads[K, V]{}
	c.eachShard(func(sh *shard[K, V]) {
		maps.Copy(running, sh.running)
		sh.loads, sh.running, sh.absent = nil, nil, nil
	})
	for l, abandon := range running {
		c.abort(l, ErrClosed)
		abandon(ErrClosed)
	}
}

// forgetLoad keeps key's load from being stored or joined. It needs the shard's lock.
func (sh *shard[K, V]) forgetLoad(key K) {
	if len(sh.loads) > 0 {
		delete(sh.loads, key)
	}
}

// dropLoad is forgetLoad unless a newer load has taken l's place.
func (sh *shard[K, V]) dropLoad(l *load[K, V]) {
	if sh.loads[l.key] == l {
		delete(sh.loads, l.key)
	}
}

// forgetLoads is forgetLoad for the tables from first up to end. It takes the shard's lock.
func (sh *shard[K, V]) forgetLoads(first, end uint32) {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	for key, l := range sh.loads {
		if first <= l.table && l.table < end {
			delete(sh.loads, key)
		}
	}
}
