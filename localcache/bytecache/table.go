package bytecache

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"sync"

	"github.com/hearthcache/hearth/localcache/internal/slab"
	"github.com/hearthcache/hearth/localcache/internal/wheel"
)

// A table is the entries of one group of one space.
type table struct {
	mu sync.Mutex
	// index, external, version and bytes change only under the cache's lock too.
	index index
	// version is what those of its entries are stored relative to.
	version uint64
	space   *Space
	group   int
	number  uint64

	// due is no later than any entry's deadline.
	due      int64
	kinds    [Kinds]int32
	external map[slab.Ref]Record

	// These need only the cache's lock.
	entries, inMain int
	bytes           int64
	position        int // in space.filled
	hand            int // the bucket that was last sampled

	timer wheel.Timer[*table]
}

func (c *Cache) head(ref slab.Ref) head { return c.slab.Bytes(ref) }

func (c *Cache) hash(key []byte) hash       { return hash(maphash.Bytes(c.seed, key)) }
func (c *Cache) hashString(key string) hash { return hash(maphash.String(c.seed, key)) }

// hashOf needs the lock of the head's table.
func (c *Cache) hashOf(h head) hash {
	key, link := h.key()
	if h.shape()&external != 0 {
		return hash(binary.LittleEndian.Uint32(link))
	}
	return c.hash(key)
}

// find returns the place and the head of a key, or a nil head. It needs t's lock.
func find[K string | []byte](c *Cache, t *table, hash hash, key K) (at place, found head) {
	t.index.candidates(hash, func(p place) bool {
		h := c.head(p.ref())
		stored, _ := h.key()
		if h.shape()&external != 0 {
			stored = t.external[p.ref()].Key()
		}
		if string(stored) == string(key) {
			at, found = p, h
		}
		return found == nil
	})
	return at, found
}

func (c *Cache) deadline(h head) int64 {
	var life Life
	c.calendar.readLife(h.life(), h.shape(), &life)
	return life.deadline()
}

// cost returns what plan gave for the entry at ref.
func (c *Cache) cost(t *table, ref slab.Ref) int64 {
	h := c.head(ref)
	_, length := h.chain()
	cost := int64(entryOverhead + c.slab.Class(ref).Cost() + blocksFor(length)*slab.MaxSlot)
	if h.shape()&external != 0 {
		cost += heapCost(t.external[ref])
	}
	return cost
}

// The methods below need both the cache's lock and t's.

// create stores e in new slots, which are in no index yet.
func (c *Cache) create(t *table, l *layout, hash hash, e *Entry) slab.Ref {
	ref := c.slab.Alloc(l.class)
	h := c.head(ref)
	if l.shape&external == 0 {
		h.writeKey(t.number, e.Record.Key())
	} else {
		h.writeKey(t.number, nil)
		binary.LittleEndian.PutUint32(h.link(), uint32(hash))
		if t.external == nil {
			t.external = map[slab.Ref]Record{}
		}
		if t.external[ref] = e.Record; len(e.Record) <= MaxInline {
			t.external[ref] = bytes.Clone(e.Record)
		}
		c.external += heapCost(e.Record)
	}
	if l.blocks > 0 {
		c.newChain(ref, l.blocks)
	}
	c.writeValue(h, l, e.Record.Value())
	t.kinds[e.Kind]++
	c.countBytes(t, l.cost)
	return ref
}

// destroy undoes create.
func (c *Cache) destroy(t *table, ref slab.Ref) {
	h := c.head(ref)
	t.kinds[h.kind()]--
	c.countBytes(t, -c.cost(t, ref))
	if h.shape()&external != 0 {
		c.external -= heapCost(t.external[ref])
		delete(t.external, ref)
	}
	c.free(ref)
}

func (c *Cache) link(t *table, hash hash, ref slab.Ref, by due) {
	for entries := t.entries + 1; t.index.crowded(entries) || !t.index.add(hash, ref, by); {
		c.rebuild(t, max(entries, len(t.index)*bucketSlots*(maxLoad-4)/100))
	}
	c.countEntries(t, 1, 0)
}

// remove leaves the index as large as it was, so that a walk of it can go on.
func (c *Cache) remove(t *table, at place) {
	ref, inMain := at.ref(), 0
	if c.head(ref).usage().InMain() {
		inMain = 1
	}
	at.clear()
	c.destroy(t, ref)
	c.countEntries(t, -1, -inMain)
}

// lose is remove for an entry that has expired or is evicted.
func (c *Cache) lose(t *table, at place, why Cause) {
	var life Life
	h := c.head(at.ref())
	afterLife := c.calendar.readLife(h.life(), h.shape(), &life)
	c.onLoss(c.record(t, at.ref(), h, afterLife, &c.lost, Whole), why)
	c.remove(t, at)
}

// shrink follows removals.
func (c *Cache) shrink(t *table) {
	if t.entries == 0 {
		t.index, t.external = nil, nil
		c.schedule(t, never)
	} else if t.index.sparse(t.entries) {
		c.rebuild(t, t.entries)
	}
}

func (c *Cache) rebuild(t *table, entries int) {
	for {
		to := newIndex(entries)
		if c.copyIndex(t.index, to) {
			t.index = to
			return
		}
		entries = len(to) * bucketSlots
	}
}

// copyIndex gives each entry its old bucket's due. That may be early, which the next sweep mends.
func (c *Cache) copyIndex(from, to index) bool {
	for i := range from {
		b := c.bucketOfWalk(from, i)
		for _, ref := range b.refs {
			if ref != 0 && !to.add(c.hashOf(c.head(ref)), ref, b.due) {
				return false
			}
		}
	}
	return true
}

// bucketOfWalk returns bucket i, and sends for the heads of the next.
func (c *Cache) bucketOfWalk(x index, i int) *bucket {
	if i == 0 {
		c.prefetchHeads(&x[0])
	}
	if i+1 < len(x) {
		c.prefetchHeads(&x[i+1])
	}
	return &x[i]
}

func (c *Cache) prefetchHeads(b *bucket) {
	for _, ref := range b.refs {
		if ref != 0 {
			c.slab.Prefetch(ref, false)
		}
	}
}

func (c *Cache) countBytes(t *table, bytes int64) {
	t.bytes += bytes
	t.space.bytes += bytes
	t.space.pool.Load().bytes += bytes
	c.bytes += bytes
	if bytes < 0 {
		c.tidySoon()
	}
}

func (c *Cache) countEntries(t *table, entries, inMain int) {
	s := t.space
	if t.entries == 0 {
		t.position, s.filled = len(s.filled), append(s.filled, t)
	}
	t.entries, t.inMain = t.entries+entries, t.inMain+inMain
	s.entries += entries
	p := s.pool.Load()
	p.entries, p.inMain = p.entries+entries, p.inMain+inMain
	c.entries += entries
	if t.entries == 0 {
		last := s.filled[len(s.filled)-1]
		s.filled[t.position], last.position = last, t.position
		s.filled = s.filled[:len(s.filled)-1]
	}
}
