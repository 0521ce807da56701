package bytecache

import (
	"cmp"

	"github.com/hearthcache/hearth/localcache/internal/policy"
)

// Put stores e in its record's group, in place of whatever its key had. An entry that has expired,
// or for which there can be no room, counts as stored and lost at once, so the key's older value
// never outlives it. The policy counts the hits of a new key as uses.
func (s *Space) Put(e Entry) {
	c, now := s.cache, s.cache.now()
	e.Created, e.LastAccess = cmp.Or(e.Created, now), cmp.Or(e.LastAccess, now)
	hash := c.hash(e.Record.Key())
	t := s.tables[e.Record.Group()].Load()
	if t != nil && c.overwrite(t, hash, &e, now) {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return
	}
	t, c.lastNow = s.table(e.Record.Group()), now
	inserted := c.put(t, hash, &e, now)
	c.makeRoom(s.pool.Load(), t.id(hash))
	if inserted {
		s.pool.Load().inserted()
	}
}

// overwrite stores e in the slots of its key's entry, and reports whether they fit.
func (c *Cache) overwrite(t *table, hash hash, e *Entry, now int64) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	at, h := find(c, t, hash, e.Record.Key())
	if h == nil || e.deadline() <= now || t.due <= now && c.deadline(h) <= now {
		return false
	}
	var l layout
	c.plan(&l, t, e, h.shape()&hasReads)
	if _, length := h.chain(); (l.shape|h.shape())&external != 0 || l.class != c.slab.Class(at.ref()) || l.blocks != blocksFor(length) {
		return false
	}
	t.kinds[h.kind()]--
	t.kinds[e.Kind]++
	h.setWord(h.usage().Written(t.space.pool.Load().now()), e.Kind)
	c.writeValue(h, &l, e.Record.Value())
	at.due = at.due.earlier(c.noteDeadline(t, e.deadline(), now))
	return true
}

// put reports whether the key is new. It needs the cache's lock, and may leave the cache past its bounds.
func (c *Cache) put(t *table, hash hash, e *Entry, now int64) (inserted bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	p, usage := t.space.pool.Load(), policy.WithHits(min(e.Hits, policy.MaxHits))
	at, old := find(c, t, hash, e.Record.Key())
	var extra shape
	if old != nil {
		if extra = old.shape() & hasReads; c.deadline(old) <= now {
			// The key's standing with the policy outlives its value.
			usage, old = usage.Succeeding(old.usage()), nil
			c.lose(t, at, Expired)
		}
	}
	if t.entries == 0 {
		t.version = e.Record.Version()
	}
	var l layout
	c.plan(&l, t, e, extra)
	if expired := e.deadline() <= now; expired || l.cost > p.largest() {
		if old != nil {
			c.remove(t, at)
		}
		if c.shrink(t); expired {
			c.onLoss(e.Record, Expired)
		} else {
			c.onLoss(e.Record, Evicted)
		}
		return false
	}
	by := c.noteDeadline(t, e.deadline(), now)
	if old != nil {
		c.replace(t, at, &l, hash, e)
		at.due = at.due.earlier(by)
		return false
	}
	ref := c.create(t, &l, hash, e)
	c.head(ref).setWord(p.admit(t, hash, usage), e.Kind)
	c.link(t, hash, ref, by)
	return true
}

// replace puts e in new slots at the place of its key, which counts as a use. It needs both locks.
func (c *Cache) replace(t *table, at place, l *layout, hash hash, e *Entry) {
	usage := c.head(at.ref()).usage().Written(t.space.pool.Load().now())
	c.destroy(t, at.ref())
	at.refs[at.slot] = c.create(t, l, hash, e)
	c.head(at.ref()).setWord(usage, e.Kind)
}

// Delete removes the entry of key.
func (s *Space) Delete(group int, key string) {
	c, t := s.cache, s.tables[group].Load()
	if t == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	t.mu.Lock()
	defer t.mu.Unlock()
	if at, h := findLive(c, t, c.hashString(key), key, c.now()); h != nil {
		c.remove(t, at)
		c.shrink(t)
	}
}

// Grow makes room in a group's index for so many more entries, which spares it growing by steps.
func (s *Space) Grow(group, entries int) {
	c := s.cache
	c.mu.Lock()
	defer c.mu.Unlock()
	t := s.table(group)
	t.mu.Lock()
	defer t.mu.Unlock()
	if !c.closed && t.index.crowded(t.entries+entries) {
		c.rebuild(t, (t.entries+entries)*roomyLoad/(maxLoad-8))
	}
}
