package conformance

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

func batchesOfAnySize(s *subject) {
	s.getsAll(nil, "")
	keys := numbered("k", 1600)
	s.getsAll(keys[:10], absent)
	s.fill(keys, "v", cache.WithTTL(time.Hour))
	s.getsAll(keys, "v")
	equal(s, "the batch's ttl", s.inspect(keys[1599]).TTL, time.Hour)
	results, err := s.c.DeleteMany(s.ctx, keys[500:])
	s.ok(err)
	equal(s, "results", len(results), 1100)
	s.getsAll(keys[:500], "v")
	s.getsAll(keys[500:], absent)

	// More bytes than gRPC takes in one message.
	large := strings.Repeat("v", 220<<10)
	s.fill(keys[:20], large)
	s.getsAll(keys[:20], large)
	s.ok(errOf(s.c.DeleteMany(s.ctx, keys[:20])))
}

func badKeySparesItsBatch(s *subject) {
	keys := []string{"before", "", strings.Repeat("k", 16<<10+1), "after"}
	check := func(results []cache.Result, err error) {
		s.Helper()
		s.fails(err, cache.ErrInvalid, "2 of 4")
		for i, want := range []error{nil, cache.ErrInvalid, cache.ErrTooLarge, nil} {
			s.fails(results[i].Err, want)
		}
	}
	check(s.c.SetMany(s.ctx, items(keys, "v")))
	check(s.c.GetMany(s.ctx, keys))
	s.counts(2)
	check(s.c.DeleteMany(s.ctx, keys))
	s.counts(0)
}

func keysCountAndFlush(s *subject) {
	users, orders := numbered("user:", 300), numbered("order:", 200)
	s.fill(users, "v")
	s.fill(orders, "v")
	s.getsAll(users, "v")
	bystander := s.handle("default")
	s.ok(bystander.Set(s.ctx, "user:bystander", []byte("v")))
	s.counts(500)
	equal(s, "Keys gave the users", slices.Equal(s.keys("user:"), users), true)
	equal(s, "Keys with an unused prefix", len(s.keys("x")), 0)
	for _, err := range s.c.Keys(s.ctx, "") {
		s.ok(err)
		break // the iterator must stop, or the runtime panics
	}

	s.ok(s.c.Flush(s.ctx))
	s.getsAll(users, absent)
	s.counts(0)
	equal(s, "Keys after Flush", len(s.keys("")), 0)
	equal(s, "another cache's entry", text(bystander.Get(s.ctx, "user:bystander")), "v")
	s.set(users[0], "again")
	s.holds(users[0], "again")
}

func keysSurvivesWrites(s *subject) {
	steady := numbered("steady", 200)
	s.fill(steady, "v")
	seen := map[string]int{}
	for key, err := range s.c.Keys(s.ctx, "") {
		s.ok(err)
		if seen[key]++; strings.HasPrefix(key, "steady") {
			s.ok(s.c.Delete(s.ctx, key))
			s.set(key, "again")
			s.set("new"+key, "v")
		}
	}
	s.eachOnce(seen, steady)
}

// eachOnce checks that a scan saw all of keys, and nothing twice.
func (s *subject) eachOnce(seen map[string]int, keys []string) {
	s.Helper()
	missed, repeated := 0, 0
	for _, key := range keys {
		if seen[key] == 0 {
			missed++
		}
	}
	for _, n := range seen {
		repeated += n - 1
	}
	if missed > 0 || repeated > 0 {
		s.Errorf("of %d keys, Keys missed %d and repeated %d", len(keys), missed, repeated)
	}
}

func TestBatchTakesOneRoundTripNotOneForEachKey(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		keys := numbered("k", 1000)
		s.fill(keys, "warm the connections")
		start, writes := time.Now(), s.cluster.Net.Stats().Writes
		s.fill(keys, "v")
		s.getsAll(keys, "v")
		s.ok(errOf(s.c.DeleteMany(s.ctx, keys)))
		// A round trip takes half a millisecond.
		if took, writes := time.Since(start), s.cluster.Net.Stats().Writes-writes; took > 15*time.Millisecond || writes > 600 {
			s.Errorf("three batches of 1,000 took %v and %d writes to the network", took, writes)
		}
	})
}

func TestKeysMissesNothingWhilePartitionsMove(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		// Long keys in few partitions, so that each takes several pages.
		keys := numbered(strings.Repeat("k", 4<<10), 400)
		s.fill(keys, "v")
		moved := make(chan struct{})
		wait := background(func() {
			for again := true; again; {
				select {
				case <-moved:
					again = false
				default:
				}
				seen := map[string]int{}
				for key, err := range s.c.Keys(s.ctx, "k") {
					s.ok(err)
					if seen[key]++; len(seen)%16 == 0 {
						time.Sleep(20 * time.Millisecond)
					}
				}
				s.eachOnce(seen, keys)
			}
		})
		defer wait()
		defer close(moved)
		s.reshuffle()
		s.counts(len(keys))
	}, func(c *testcluster.Cluster) { c.Partitions = 8 })
}
