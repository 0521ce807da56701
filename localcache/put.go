package localcache

import (
	"fmt"
	"unsafe"

	"github.com/hearthcache/hearth/localcache/internal/cpu"
	"github.com/hearthcache/hearth/localcache/internal/policy"
)

// A write is an entry on its way into the cache.
type write[K comparable, V any] struct {
	location
	entry *entry[K, V]
	now   int64

	conditional bool         // store only in place of expected
	expected    *entry[K, V] // nil for no entry
	load        *load[K, V]  // if set, store only while this is still the key's load
	handBack    bool         // the replaced value goes to the caller, not the destroyer

	stored   bool
	inserted bool  // stored under a key that had no entry
	permit   int32 // of the batch, if it was stored with one
	replaced *entry[K, V]
	gone     departures[K, V]
}

// begin gives w its place and time. It sends ahead for the lock, the bucket, and the entry that w
// may replace or else what an insert needs, so that they arrive while the clock is read and the
// new entry is built.
//
//nolint:gosec // The addresses are only hints to the processor.
func (c *core[K, V]) begin(w *write[K, V], key K) {
	w.location = c.locate(key)
	s := c.tables[w.table].segment(w.hash)
	if s == nil {
		w.now = c.now()
		return
	}
	home := s.home(w.hash)
	b := &s.buckets[home]
	cpu.PrepareWrite(unsafe.Pointer(c.shardOf(w.table)), unsafe.Pointer(b))
	w.now = c.now()
	if old := b.likely(w.hash); old != nil {
		cpu.PrepareRead(unsafe.Pointer(old), unsafe.Pointer(&old.shape))
	} else {
		cpu.PrepareRead(unsafe.Pointer(&s.due[home]), nil)
		c.prepareCounts(s)
	}
}

// prepareCounts sends for the counts that change when an entry joins or leaves s.
//
//nolint:gosec // The addresses are only hints to the processor.
func (c *core[K, V]) prepareCounts(s *segment[K, V]) {
	cpu.PrepareWrite(unsafe.Pointer(&s.count), unsafe.Pointer(&c.lengths[s.table]))
	cpu.PrepareWrite(unsafe.Pointer(&c.budget.entries.used), unsafe.Pointer(&c.evictor.batch.permits))
}

// prepare builds w's entry from the defaults and options.
func (c *core[K, V]) prepare(w *write[K, V], key K, value V, options []Option) error {
	if err := validateOptions(options); err != nil {
		return err
	}
	c.begin(w, key)
	a := attributes{lifetimes: *c.defaults.Load(), created: w.now, accessed: w.now}
	a.expires = deadlineAfter(w.now, a.ttl)
	a.apply(options, w.now)
	return c.pack(w, key, value, &a)
}

// pack builds w's entry. It runs the user's functions, so no lock may be held.
func (c *core[K, V]) pack(w *write[K, V], key K, value V, a *attributes) error {
	if err := validateKey(key); err != nil {
		return err
	}
	if c.config.Size != nil {
		a.size = c.config.Size(key, value)
		if a.size < 0 || a.size > maxSize {
			return fmt.Errorf("%w: Size returned %d", ErrInvalid, a.size)
		}
		if err := c.budget.checkSize(a.size); err != nil {
			return err
		}
	}
	if c.config.CopyKey != nil && w.load == nil {
		key = c.config.CopyKey(key)
	}
	w.entry = newEntry(key, value, w.hash, a)
	return nil
}

// validateKey refuses a key with a NaN in it, which could be stored but never found.
func validateKey[K comparable](key K) error {
	if same := key; key != same {
		return fmt.Errorf("%w: the key does not equal itself", ErrInvalid)
	}
	return nil
}

// put carries out w and destroys what that removed.
func (c *core[K, V]) put(w *write[K, V]) error {
	err := c.store(w)
	c.destroy(&w.gone)
	return err
}

func (c *core[K, V]) store(w *write[K, V]) error {
	done, err := c.tryStore(w, nil)
	if !done {
		return c.evictAndStore(w)
	}
	if w.permit != 0 {
		c.usedPermit(w)
	}
	if w.inserted && c.evictor.countInsert() {
		c.evictor.mu.Lock()
		c.advanceEpoch()
		c.evictor.mu.Unlock()
	}
	return err
}

// tryStore carries out w, or reports that it cannot without the evictor. A caller that holds
// the evictor's lock passes its policy.
func (c *core[K, V]) tryStore(w *write[K, V], p *policy.Policy) (done bool, err error) {
	sh, e := c.shardOf(w.table), w.entry
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if c.closed.Load() {
		return true, ErrClosed
	}
	s := c.tables[w.table].segment(w.hash)
	old, at := s.find(w.hash, e.key)
	if old != nil && old.expire(w.now) {
		// The key's standing with the policy outlives its value.
		e.inherit(old)
		c.remove(s, at, old, Expired, &w.gone)
		c.compact(s)
		old, s = nil, c.tables[w.table].segment(w.hash)
	}
	if w.conditional && old != w.expected || w.load != nil && sh.loads[e.key] != w.load {
		return true, nil
	}
	switch {
	case w.now >= e.deadline():
		c.storeExpired(w, s, at, old)
	case old != nil:
		if !c.budget.bytes.reserve(e.size() - old.size()) {
			return false, nil
		}
		e.presetUsage(e.used().Succeeding(old.used()).Written(policy.Epoch(c.epoch.Load())))
		c.onRemove(old, Replaced)
		s.buckets[at.bucket].slots[at.slot].Store(e)
		c.reportReplaced(w, old)
		// The bucket is already due by old's deadline, and looking would cost a cache miss.
		if deadline := e.deadline(); deadline < old.deadline() {
			c.noteDeadline(s, at.bucket, deadline)
		}
	case !c.reserve(w, p):
		return false, nil
	default:
		c.insert(w, s, p)
	}
	sh.forgetLoad(e.key)
	w.stored = true
	return true, nil
}

// reserve takes the room for a new key. Once there is a policy, that needs its lock or a permit.
func (c *core[K, V]) reserve(w *write[K, V], p *policy.Policy) bool {
	var permit int32
	if p == nil && c.evictor.policy.Load() != nil {
		if permit = c.evictor.batch.take(); permit == 0 {
			return false
		}
	}
	if !c.budget.reserve(w.entry.size()) {
		return false
	}
	w.permit = permit
	return true
}

func (c *core[K, V]) insert(w *write[K, V], s *segment[K, V], p *policy.Policy) {
	e := w.entry
	usage := e.used().Inserted(w.load != nil || c.evictor.misses.Has(w.id()), policy.Epoch(c.epoch.Load()))
	if p != nil {
		usage = p.Admit(w.id(), usage)
	}
	e.presetUsage(usage)
	s = c.roomFor(w.location, s)
	c.noteDeadline(s, s.insert(e), e.deadline())
	c.lengths[w.table]++
	c.shardOf(w.table).count.Add(1)
	w.inserted = true
}

// storeExpired displaces old, which may be nil, with an entry that no reader may ever see.
func (c *core[K, V]) storeExpired(w *write[K, V], s *segment[K, V], at place, old *entry[K, V]) {
	if old != nil {
		c.onRemove(old, Replaced)
	}
	c.onRemove(w.entry, Expired)
	if old != nil {
		c.unlink(s, at, old)
		c.compact(s)
		c.reportReplaced(w, old)
	}
	c.report(w.table, w.entry, Expired, &w.gone)
}

func (c *core[K, V]) reportReplaced(w *write[K, V], old *entry[K, V]) {
	w.replaced = old
	if w.handBack {
		c.report(w.table, old, Replaced, nil)
	} else {
		c.report(w.table, old, Replaced, &w.gone)
	}
}
