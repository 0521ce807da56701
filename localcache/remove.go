package localcache

import (
	"fmt"
	"runtime/debug"
)

// A Cause says why a value left the cache.
type Cause uint8

// The causes.
const (
	Expired   Cause = iota + 1 // a lifetime ended, even if a write or Delete found it first
	Evicted                    // the cache needed the room
	Replaced                   // the key was written again
	Deleted                    // by Delete, Take, CompareAndDelete or Clear
	Closed                     // the cache was closed
	Discarded                  // loaded but never stored; only the destroyer hears of these
)

const causeCount = Discarded + 1

// String returns the cause's name in lower case.
func (c Cause) String() string {
	if c == 0 || c >= causeCount {
		return fmt.Sprintf("cause(%d)", uint8(c))
	}
	return [...]string{"expired", "evicted", "replaced", "deleted", "closed", "discarded"}[c-1]
}

// departures collects removed entries under a lock, for the destroyer to have after it.
// The first is kept apart so that the usual write allocates nothing for it.
type departures[K comparable, V any] struct {
	first departure[K, V]
	rest  []departure[K, V]
}

type departure[K comparable, V any] struct {
	entry *entry[K, V]
	cause Cause
}

// delete removes and returns key's live entry, unless only is set and is another entry.
func (c *core[K, V]) delete(loc location, key K, only *entry[K, V], handBack bool) *entry[K, V] {
	var gone departures[K, V]
	defer c.destroy(&gone)
	now := c.now()
	sh := c.shardOf(loc.table)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	e, s, at := c.findLive(loc, key, now, &gone)
	if only != nil && e != only {
		return nil
	}
	sh.forgetLoad(key)
	if e == nil {
		return nil
	}
	if handBack {
		c.remove(s, at, e, Deleted, nil)
	} else {
		c.remove(s, at, e, Deleted, &gone)
	}
	c.compact(s)
	return e
}

// remove takes e out of s. The caller holds the shard's lock, and compacts s afterwards.
func (c *core[K, V]) remove(s *segment[K, V], at place, e *entry[K, V], cause Cause, gone *departures[K, V]) {
	c.onRemove(e, cause)
	c.unlink(s, at, e)
	c.report(s.table, e, cause, gone)
}

func (c *core[K, V]) unlink(s *segment[K, V], at place, e *entry[K, V]) {
	s.remove(e.hash, at)
	c.lengths[s.table]--
	c.shardOf(s.table).count.Add(-1)
	c.budget.release(e.size())
	if e.used().InMain() {
		c.evictor.inMain.Add(-1)
	}
}

// onRemove tells Config.OnRemove of a value that readers can still see.
func (c *core[K, V]) onRemove(e *entry[K, V], cause Cause) {
	if c.config.OnRemove != nil {
		c.config.OnRemove(e.key, e.value, cause)
	}
}

// report tells of a value that readers no longer see: a listener may run at once, and reads take
// no lock. The shard's lock keeps a key's events in order. With a nil gone, nothing is destroyed.
func (c *core[K, V]) report(table uint32, e *entry[K, V], cause Cause, gone *departures[K, V]) {
	c.shardOf(table).removals[cause]++
	if listeners := c.listeners.Load(); listeners != nil {
		for _, l := range *listeners {
			l.offer(Event[K, V]{Key: e.key, Value: e.value, Cause: cause})
		}
	}
	switch {
	case gone == nil || c.config.Destroyer == nil:
	case gone.first.entry == nil:
		gone.first = departure[K, V]{e, cause}
	default:
		gone.rest = append(gone.rest, departure[K, V]{e, cause})
	}
}

// destroy empties gone into the destroyer. No lock may be held.
func (c *core[K, V]) destroy(gone *departures[K, V]) {
	if gone.first.entry == nil {
		return
	}
	c.destroyValue(gone.first.entry.key, gone.first.entry.value, gone.first.cause)
	for _, d := range gone.rest {
		c.destroyValue(d.entry.key, d.entry.value, d.cause)
	}
	gone.first, gone.rest = departure[K, V]{}, gone.rest[:0]
}

func (c *core[K, V]) destroyValue(key K, value V, cause Cause) {
	if c.config.Destroyer != nil {
		defer c.survive("destroyer")
		runDestroyer(func() { c.config.Destroyer(key, value, cause) })
	}
}

// survive, when deferred, stops a panic in one of the user's functions.
func (c *core[K, V]) survive(who string) {
	if r := recover(); r != nil {
		c.logPanic(who, r)
	}
}

func (c *core[K, V]) logPanic(who string, r any) {
	c.config.Logger.Error("localcache: "+who+" panicked", "cache", c.config.Name, "panic", r, "stack", string(debug.Stack()))
}
