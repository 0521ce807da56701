package bytecache

import "github.com/hearthcache/hearth/localcache/internal/policy"

const (
	// resizeStep is how much Resize evicts before it lets others in.
	resizeStep = 64 << 10

	// An entry that costs less than a part in smallRatio of the usual victim gets a reprieve, since
	// its memory buys more hits. Reprieves take at most a part in reprieveShare of what is evicted,
	// so larger entries stay nearly as long as they would without.
	smallRatio    = 8
	reprieveShare = 8
	maxCredit     = 64 << 10
	// victimWeight is the part of usualVictim that one victim decides.
	victimWeight = 16
)

// makeRoom evicts until the bounds hold, and keeps the slab's memory within them. Writer, if not
// nil, has just stored spare. It needs the cache's lock.
func (c *Cache) makeRoom(writer *pool, spare policy.ID) {
	if len(c.pools) == 1 {
		for p := c.pools[0]; p.bytes > p.limit(); {
			p.evict(spare)
		}
	} else {
		for p := c.loser(writer); p != nil; p = c.loser(writer) {
			p.evict(spare)
		}
	}
	c.trim()
}

// evict removes or reprieves one entry, which is spare only if there is no other.
func (p *pool) evict(spare policy.ID) {
	c, engaged := p.cache, p.engage()
	victim, chosen := engaged.Choose(spare)
	if !chosen {
		victim = p.anyEntry(spare)
	}
	t, hash := c.locate(victim.ID)
	t.mu.Lock()
	defer t.mu.Unlock()
	at, h := p.findID(t, hash, victim.Usage)
	if h == nil {
		return
	}
	cost := c.cost(t, at.ref())
	if chosen && cost*smallRatio <= p.usualVictim && cost <= p.credit && engaged.Reprieve(victim) {
		p.credit -= cost
		return
	}
	p.usualVictim += (cost - p.usualVictim) / victimWeight
	p.credit = min(p.credit+cost/reprieveShare, maxCredit)
	engaged.Evicted(victim)
	why := Evicted
	if t.due <= c.lastNow && c.deadline(h) <= c.lastNow {
		why = Expired
	}
	c.lose(t, at, why)
	c.shrink(t)
}

// anyEntry is the last resort of a pool so small, or so changed, that the policy found nothing.
func (p *pool) anyEntry(spare policy.ID) (last policy.Entry) {
	var entries []policy.Entry
	for cursor, more := uint64(0), true; more; more = cursor != 0 {
		entries, cursor = p.Scan(entries[:0], cursor)
		for _, last = range entries {
			if last.ID != spare {
				return last
			}
		}
	}
	return last
}
