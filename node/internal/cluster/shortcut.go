package cluster

import (
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/request"
	"github.com/hearthcache/hearth/node/internal/store"
)

// Shortcut serves those of one goroutine's reads and writes that need no other
// node and no wait. They need no call either, and since none is ever repeated,
// no receipt. Requests that arrived together share one reading of the clock.
type Shortcut struct {
	cluster  *Cluster
	buffer   *store.Buffer
	expected prefetch
	// now is zero between batches, and cache is nil.
	now    wire.Time
	cache  *caches.Cache
	served [wire.NumOps]int
}

// NewShortcut returns a Shortcut, which needs no closing.
func (c *Cluster) NewShortcut() *Shortcut { return &Shortcut{cluster: c, buffer: c.Buffer()} }

// cacheOf looks a cache up once for each batch.
func (s *Shortcut) cacheOf(name string) *caches.Cache {
	if s.cache == nil || s.cache.Stored().Name != name {
		s.cache = s.cluster.caches.Get(name)
	}
	return s.cache
}

// Expect notes a key that is about to be used, for Prefetch.
func (s *Shortcut) Expect(cache, key string, writes bool) {
	if declared := s.cacheOf(cache); declared != nil && len(key) <= prefetchKey {
		partition := wire.PartitionOf(wire.Hash(key), s.cluster.config.Partitions)
		s.expected.records.Add(partition, declared.Stored(), key)
		s.expected.partitions.Add(partition, writes)
	}
}

// Prefetch is Cluster.Prefetch for the keys that are expected.
func (s *Shortcut) Prefetch() { s.expected.run(s.cluster) }

// Try answers a request on one key, or reports that it has had no effect and must
// go through a Backend. The bytes of response are good until the next Try.
func (s *Shortcut) Try(message *wire.Request, response *wire.Response) bool {
	c := s.cluster
	cache := s.cacheOf(message.Cache)
	if status, _ := message.Check(c.config.MaxValueSize); status != wire.OK || cache == nil || cache.Load != nil && message.Op.Loads() {
		return false
	}
	if s.now == 0 {
		s.now = c.config.Clock.Now()
	}
	hash := wire.Hash(message.Key)
	message.Partition = wire.PartitionOf(hash, c.config.Partitions)
	r := request.New(message, cache, hash, request.Caller{Buffer: s.buffer}, s.now)
	p := c.replicator.Lock(r.Partition, nil)
	prompt := p.Held() && p.LastWrite() <= p.Committed() && (!message.Op.Writes() || !p.HasBackups())
	served := prompt && c.route(p, &r, response) && response.Status != wire.Retry
	p.Unlock()
	if served {
		s.served[message.Op]++
	}
	return served
}

// End ends a batch. It comes before the goroutine waits for anything.
func (s *Shortcut) End() {
	if s.cache = nil; s.now == 0 {
		return
	}
	total := 0
	for op, n := range s.served {
		if total += n; n > 0 {
			s.cluster.admission.CountRequests(wire.Op(op), n)
		}
	}
	if total > 0 {
		s.cluster.admission.TimeRequests(s.now, total)
	}
	s.now, s.served = 0, [wire.NumOps]int{}
}
