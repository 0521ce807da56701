package bytecache

import (
	"slices"

	"github.com/hearthcache/hearth/localcache/internal/policy"
)

const (
	// contestsPerSample is how many evictions pass between two samples of a pool's last uses.
	contestsPerSample = 4
	// sampleWeight is the part of a pool's lastUse that one sampled entry decides.
	sampleWeight = 48
)

// A Share is a space's part of the capacity, as fractions of it. The zero value is none.
type Share struct {
	// Min is what the space never loses to another. What it does not use of that is lent.
	Min float64
	// Max, unless it is zero, is where the space starts to evict its own entries.
	Max float64
}

// Reserve returns the bytes that the space never loses to another.
func (s *Space) Reserve() int64 {
	s.cache.mu.Lock()
	defer s.cache.mu.Unlock()
	return s.pool.Load().reserve(s.cache.usual)
}

// SetShare changes the space's share, and evicts down to a new maximum while other calls go on.
func (s *Space) SetShare(share Share) {
	for c, done := s.cache, false; !done; {
		c.mu.Lock()
		if s.pool.Load() == c.common && share != (Share{}) {
			s.leaveCommon()
		}
		p := s.pool.Load()
		if p.share = share; share.Max != 0 {
			p.share.Max = max(share.Max, float64(p.bytes-resizeStep)/float64(c.capacity))
			c.makeRoom(nil, policy.NoID)
		}
		done = p.share == share
		c.mu.Unlock()
	}
}

// The methods below need the cache's lock.

func (p *pool) add(s *Space) {
	if p.spaces = append(p.spaces, s); len(p.spaces) == 1 {
		p.cache.pools = append(p.cache.pools, p)
	}
}

// leaveCommon gives the space a pool of its own, in which its entries keep their ages.
func (s *Space) leaveCommon() {
	c, common := s.cache, s.cache.common
	own := &pool{cache: c, bytes: s.bytes, entries: s.entries, untilEpoch: common.untilEpoch}
	own.epoch.Store(common.epoch.Load())
	own.hits.Store(common.hits.Load())
	own.clock = common.clock
	if s.pool.Store(own); !s.listed {
		return
	}
	for _, t := range s.filled {
		own.inMain += t.inMain
	}
	common.bytes, common.entries, common.inMain = common.bytes-own.bytes, common.entries-own.entries, common.inMain-own.inMain
	common.policy.Store(nil) // It would go on choosing the space's entries.
	if common.spaces = slices.DeleteFunc(common.spaces, func(other *Space) bool { return other == s }); len(common.spaces) == 0 {
		c.pools = slices.DeleteFunc(c.pools, func(p *pool) bool { return p == common })
	}
	own.add(s)
}

func (p *pool) reserve(capacity int64) int64 { return int64(p.share.Min * float64(capacity)) }

func (p *pool) limit() int64 {
	if p.share.Max == 0 {
		return p.cache.capacity
	}
	return int64(min(p.share.Max, 1) * float64(p.cache.capacity))
}

// largest returns the cost of the largest entry that the pool could make room for.
func (p *pool) largest() int64 {
	c := p.cache
	room := c.capacity
	for _, other := range c.pools {
		if other != p {
			room -= min(other.bytes, other.reserve(c.usual))
		}
	}
	return min(max(room, p.reserve(min(c.usual, c.capacity))), p.limit())
}

// loser returns the pool that must evict, or nil if the bounds hold. Writer, which may be nil, has
// just stored an entry, and loses that only if nothing else can go.
func (c *Cache) loser(writer *pool) *pool {
	if writer != nil && writer.bytes > writer.limit() {
		return writer
	}
	for i := 0; writer == nil && i < len(c.pools); i++ {
		if p := c.pools[i]; p.bytes > p.limit() {
			return p
		}
	}
	if c.bytes <= c.capacity {
		return nil
	}
	// While the capacity is below what is usual, the reserves may not all fit. They then shrink alike.
	for _, capacity := range [...]int64{c.usual, min(c.usual, c.capacity), 0} {
		if p := c.stalest(writer, capacity); p != nil {
			return p
		}
	}
	return writer
}

// stalest returns, of the pools that are past their reserves of a capacity, that whose entries have
// lain unused for longest. So the room that nobody has reserved goes about as it would under LRU.
func (c *Cache) stalest(writer *pool, capacity int64) (stalest *pool) {
	c.contests++
	for i, p := range c.pools {
		excess := p.bytes - p.reserve(capacity)
		if excess <= 0 {
			p.lastUse = 0
			continue
		}
		if p.lastUse == 0 || c.contests%(contestsPerSample*len(c.pools)) == contestsPerSample*i {
			p.sampleLastUse()
		}
		switch {
		case stalest == nil, stalest == writer && writer.entries == 1:
			stalest = p
		case p == writer && p.entries == 1:
		case p.lastUse < stalest.lastUse, p.lastUse == stalest.lastUse && excess > stalest.bytes-stalest.reserve(capacity):
			stalest = p
		}
	}
	return stalest
}

func (p *pool) sampleLastUse() {
	c := p.cache
	t, b := p.nextBucket()
	c.prefetchHeads(b)
	t.mu.Lock()
	defer t.mu.Unlock()
	var life Life
	for _, ref := range b.refs {
		if ref == 0 {
			continue
		}
		h := c.head(ref)
		if c.calendar.readLife(h.life(), h.shape(), &life); p.lastUse == 0 {
			p.lastUse = life.LastAccess
		}
		p.lastUse += (life.LastAccess - p.lastUse) / sampleWeight
	}
}

// Resize changes the capacity, and evicts down to it while other calls go on. Minimum shares are
// taken of usual, if that is more, so that a passing shortage costs them nothing while other
// entries are left. Only one Resize may run at a time.
func (c *Cache) Resize(capacity, usual int64) {
	capacity = min(max(capacity, 1), c.maxCapacity)
	for done := false; !done; {
		c.mu.Lock()
		// Each step is small, since a writer may have to finish it.
		c.capacity = max(capacity, min(c.capacity, c.bytes)-resizeStep)
		c.usual = max(min(usual, c.maxCapacity), capacity)
		c.makeRoom(nil, policy.NoID)
		done = c.capacity == capacity
		c.mu.Unlock()
	}
}
