package bytecache

import (
	"math"
	"time"

	"github.com/hearthcache/hearth/localcache/internal/slab"
)

// nearDeadline is how close a deadline must be for Get to read the clock itself.
const nearDeadline = int64(time.Second)

// Get returns the record of key, copied into buffer, or nil. It counts as a read at now, which is
// a recent reading of the clock.
func (s *Space) Get(group int, key string, now int64, buffer *Buffer) Record {
	c, t := s.cache, s.tables[group].Load()
	hash := c.hashString(key)
	if t != nil {
		record, done := c.get(t, hash, key, now, buffer)
		if !done {
			record = c.getAndChange(t, hash, key, buffer)
		}
		if record != nil {
			s.pool.Load().hits.Add(1)
			return record
		}
		if engaged := s.pool.Load().policy.Load(); engaged != nil {
			engaged.Missed(t.id(hash))
		}
	}
	s.pool.Load().misses.Add(s.missID(group, hash))
	return nil
}

// get is not done if the entry has expired, or has no room to count the read.
func (c *Cache) get(t *table, hash hash, key string, now int64, buffer *Buffer) (record Record, done bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	at, h := find(c, t, hash, key)
	if h == nil {
		return nil, true
	}
	var life Life
	encoded := h.life()
	afterLife := c.calendar.readLife(encoded, h.shape(), &life)
	if deadline := life.deadline(); deadline-nearDeadline <= now {
		if now = c.now(); deadline <= now {
			return nil, false
		}
	}
	if life.hit(now); !c.calendar.updateReads(encoded, h.shape(), &life) {
		return nil, false
	}
	h.setUsage(h.usage().Written(t.space.pool.Load().now()))
	return c.record(t, at.ref(), h, afterLife, buffer, Whole), true
}

func (l *Life) hit(now int64) {
	if l.LastAccess = max(l.LastAccess, now); l.Hits < math.MaxUint64 {
		l.Hits++
	}
}

// getAndChange is get with the right to remove the entry, or to move it to a larger slot.
func (c *Cache) getAndChange(t *table, hash hash, key string, buffer *Buffer) Record {
	c.mu.Lock()
	defer c.mu.Unlock()
	var e Entry
	now := c.now()
	t.mu.Lock()
	if at, h := findLive(c, t, hash, key, now); h != nil {
		e.Kind, e.Record = h.kind(), c.record(t, at.ref(), h, c.calendar.readLife(h.life(), h.shape(), &e.Life), buffer, Whole)
		e.hit(now)
		var l layout
		c.plan(&l, t, &e, hasReads)
		c.replace(t, at, &l, hash, &e)
	}
	t.mu.Unlock()
	c.makeRoom(t.space.pool.Load(), t.id(hash))
	return e.Record
}

// findLive is find that removes an entry which has expired. It needs the cache's lock too.
func findLive[K string | []byte](c *Cache, t *table, hash hash, key K, now int64) (place, head) {
	at, h := find(c, t, hash, key)
	if h == nil || c.deadline(h) > now {
		return at, h
	}
	c.lose(t, at, Expired)
	c.shrink(t)
	return place{}, nil
}

// Peek returns the entry of key, with its record copied into buffer. It counts as no read.
func (s *Space) Peek(group int, key string, buffer *Buffer) (e Entry, found bool) {
	c, t := s.cache, s.tables[group].Load()
	if t == nil {
		return Entry{}, false
	}
	hash := c.hashString(key)
	t.mu.Lock()
	if at, h := find(c, t, hash, key); h != nil {
		e.Kind, e.Record = h.kind(), c.record(t, at.ref(), h, c.calendar.readLife(h.life(), h.shape(), &e.Life), buffer, Whole)
	}
	t.mu.Unlock()
	if deadline := e.deadline(); deadline == never || deadline > c.now() {
		return e, e.Record != nil
	}
	c.mu.Lock()
	t.mu.Lock()
	findLive(c, t, hash, key, c.now())
	t.mu.Unlock()
	c.mu.Unlock()
	return s.Peek(group, key, buffer) // it may have been written meanwhile
}

// A Prefetch gathers keys that are about to be used, and has their memory fetched into the
// processor's cache together. Its zero value is ready for use.
type Prefetch struct{ keys []hashedKey }

type hashedKey struct {
	table *table
	hash  hash
}

// Add notes a key.
func (p *Prefetch) Add(s *Space, group int, key string) {
	if t := s.tables[group].Load(); t != nil {
		slab.Prefetch(t)
		slab.Prefetch(&t.entries)
		p.keys = append(p.keys, hashedKey{t, s.cache.hashString(key)})
	}
}

// Run fetches what has been added, and forgets it. It waits for no lock.
func (p *Prefetch) Run() {
	for _, k := range p.keys {
		if t := k.table; t.mu.TryLock() {
			t.index.prefetch(k.hash)
			t.mu.Unlock()
		}
	}
	for _, k := range p.keys {
		if t := k.table; t.mu.TryLock() {
			t.space.cache.prefetchCandidates(t, k.hash)
			t.mu.Unlock()
		}
	}
	clear(p.keys)
	p.keys = p.keys[:0]
}

func (c *Cache) prefetchCandidates(t *table, hash hash) {
	t.index.candidates(hash, func(p place) bool {
		c.slab.Prefetch(p.ref(), true)
		return true
	})
}
