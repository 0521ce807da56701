package conformance

import (
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/node"
)

func TestIncrementsAddUpThroughARollingRestart(t *testing.T) {
	for _, w := range []way{sdk, near} {
		t.Run(string(w), func(t *testing.T) {
			w.simulate(t, node.CacheConfig{}, func(s *subject) {
				keys := numbered("n", 16)
				var stop atomic.Bool
				var added atomic.Int64
				var waits []func()
				count := func(c *cache.Cache) {
					waits = append(waits, background(func() {
						for i := 0; !stop.Load(); i++ {
							_, err := c.Increment(s.ctx, keys[i%len(keys)], 1)
							if errors.Is(err, cache.ErrClosed) && c != s.c {
								return
							}
							s.ok(err)
							added.Add(1)
							time.Sleep(2 * time.Millisecond)
						}
					}))
				}
				defer stop.Store(true)
				count(s.c)
				for _, m := range s.cluster.Members {
					count(m.Cache("c"))
				}
				for _, m := range s.cluster.Members {
					time.Sleep(moment)
					s.cluster.Drain(m)
					count(s.cluster.Add().Cache("c"))
				}
				stop.Store(true)
				for _, wait := range waits {
					wait()
				}
				var total int64
				for _, key := range keys {
					n, err := s.c.Increment(s.ctx, key, 0)
					s.ok(err)
					total += n
				}
				equal(s, "the total", total, added.Load())
			})
		})
	}
}

func TestEntriesMoveWithAllThatDescribesThem(t *testing.T) {
	eachWay(t, node.CacheConfig{TTL: time.Hour}, func(s *subject) {
		keys := numbered("k", 50)
		s.fill(keys, "v", cache.WithMetadata(map[string]string{"a": "b"}))
		s.ok(errOf(s.other.GetMany(s.ctx, keys)))
		before := map[string]cache.Snapshot{}
		for _, key := range keys {
			before[key] = s.inspect(key)
		}
		time.Sleep(time.Second)
		s.reshuffle()
		for key, was := range before {
			now := s.inspect(key)
			equal(s, "Hits", now.Hits, 1)
			equal(s, "the metadata", now.Metadata["a"], "b")
			s.about("the change of Created", now.Created.Sub(was.Created), 0)
			s.about("the change of Expires", now.Expires.Sub(was.Expires), 0)
			s.yes(s.c.CompareAndSwap(s.ctx, key, was.Version, nil))
		}
	})
}

func TestFlushHoldsOnANodeThatWasAway(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		keys := numbered("k", 200)
		s.fill(keys, "v")
		first, second, away := s.cluster.Members[0], s.cluster.Members[1], s.cluster.Members[2]
		rest := []*simnet.Host{first.Host, second.Host}
		if s.client != nil {
			rest = append(rest, s.client.Host)
		}
		s.cluster.Net.Split([]*simnet.Host{away.Host}, rest)
		time.Sleep(10 * time.Second)
		s.ok(s.c.Flush(s.ctx))
		s.cluster.Net.HealAll()
		time.Sleep(30 * time.Second)
		s.cluster.Settle()
		s.getsAll(keys, absent)
		count, err := away.Cache("c").Count(s.ctx)
		s.yes(count == 0, err)
	})
}

func TestDeleteManyRidesThroughACrash(t *testing.T) {
	eachWay(t, node.CacheConfig{}, func(s *subject) {
		keys := numbered("k", 200)
		s.fill(keys, "v")
		s.cluster.Crash(s.cluster.Members[2])
		s.ok(errOf(s.c.DeleteMany(s.ctx, keys[:100])))
		s.getsAll(keys[:100], absent)
		s.getsAll(keys[100:], "v")
	})
}
