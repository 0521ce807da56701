package conformance

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

// Three such nodes have room for about 1,400 of the values that flood writes.
const smallCapacity = 1 << 20

func smallNodes(c *testcluster.Cluster) { c.Capacity = smallCapacity }

func (s *subject) flood(target *cache.Cache, count int) {
	s.Helper()
	items := make([]cache.Item, count)
	for i := range items {
		items[i] = cache.Item{Key: fmt.Sprint("flood", i), Value: make([]byte, 1000)}
	}
	for batch := range slices.Chunk(items, 50) {
		s.ok(errOf(target.SetMany(s.ctx, batch)))
	}
}

func TestCacheWithinItsMinShareLosesNothingToAFlood(t *testing.T) {
	eachWay(t, node.CacheConfig{MinShare: 0.3}, func(s *subject) {
		s.flood(s.c, 250)
		s.flood(s.handle("default"), 5000)
		s.counts(250)
	}, smallNodes)
}

func TestCacheAtItsMaxShareEvictsItsOwnAndRefusesWhatCannotFit(t *testing.T) {
	eachWay(t, node.CacheConfig{MaxShare: 0.2}, func(s *subject) {
		other := s.handle("default")
		s.flood(other, 700)
		s.flood(s.c, 5000)
		kept, err := other.Count(s.ctx)
		s.yes(kept == 700, err)
		if own, err := s.c.Count(s.ctx); own < 150 || own > 3*smallCapacity/5/1000 || err != nil {
			s.Errorf("the capped cache has %d entries (%v)", own, err)
		}

		s.set("k", "kept")
		s.fails(s.c.Set(s.ctx, "k", []byte(strings.Repeat("x", smallCapacity/4))), cache.ErrTooLarge, "max_share")
		s.holds("k", "kept")
	}, smallNodes)
}
