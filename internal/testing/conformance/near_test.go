package conformance

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node"
)

// nearHits reads keys, and returns how many were answered without the network,
// which is to say in no simulated time.
func (s *subject) nearHits(keys []string, want string) (hits int) {
	s.Helper()
	for _, key := range keys {
		start := time.Now()
		s.gets(key, want)
		if time.Since(start) == 0 {
			hits++
		}
	}
	return hits
}

// warm puts keys in the cluster and in the near cache.
func (s *subject) warm(keys []string, value string) {
	s.Helper()
	s.ok(errOf(s.other.SetMany(s.ctx, items(keys, value))))
	time.Sleep(moment)
	s.nearHits(keys, value)
	equal(s, "near hits", s.nearHits(keys, value), len(keys))
}

// withNear replaces the subject's client.
func (s *subject) withNear(config client.NearConfig, oneNodeOnly bool) {
	only := s.cluster.Members[:0]
	if oneNodeOnly {
		only = s.cluster.Members[:1]
	}
	s.client = s.cluster.Client(client.Config{Near: config}, only...)
	s.c = s.client.Cache("c")
}

func TestNearCacheDropsWhatAnotherChanges(t *testing.T) {
	near.simulate(t, node.CacheConfig{}, func(s *subject) {
		keys := numbered("k", 30)
		for _, c := range []struct {
			change func(key string) error
			want   string
		}{
			{func(key string) error { return s.other.Set(s.ctx, key, []byte("new")) }, "new"},
			{func(key string) error { return errOf(s.other.Increment(s.ctx, key, 1)) }, "2"},
			{func(key string) error { return s.other.Delete(s.ctx, key) }, absent},
			{func(key string) error { return s.other.SetLifetimes(s.ctx, key, cache.WithTTL(time.Millisecond)) }, absent},
			{func(string) error { return s.other.Flush(s.ctx) }, absent},
		} {
			s.warm(keys, "1")
			for _, key := range keys {
				s.ok(c.change(key))
			}
			time.Sleep(moment)
			s.nearHits(keys, c.want)
		}
	})
}

func TestNearCacheBehindOneNodeIsNeverLeftStale(t *testing.T) {
	near.simulate(t, node.CacheConfig{}, func(s *subject) {
		s.withNear(client.NearConfig{MaxBytes: 1 << 20, MaxAge: nearMaxAge}, true)
		keys := numbered("k", 50)
		for _, value := range []string{"a", "b", "c"} {
			s.ok(errOf(s.other.SetMany(s.ctx, items(keys, value))))
			time.Sleep(moment)
			s.nearHits(keys, value)
			s.nearHits(keys, value)
		}
	})
}

func TestNearCacheReadsItsOwnWritesWhileOthersRead(t *testing.T) {
	near.simulate(t, node.CacheConfig{}, func(s *subject) {
		s.cluster.Net.SetDefaultLink(simnet.Link{Delay: 100 * time.Microsecond, Jitter: 2 * time.Millisecond})
		ctx, cancel := context.WithCancel(s.ctx)
		defer background(func() {
			concurrently(8, func(i int) {
				for ; ctx.Err() == nil; time.Sleep(time.Duration(300+70*i) * time.Microsecond) {
					_, _ = s.c.Get(ctx, "k")
				}
			})
		})()
		defer cancel()
		for i := range 100 {
			s.set("k", strconv.Itoa(i))
			s.gets("k", strconv.Itoa(i))
			s.adds("k", 1000, int64(i+1000))
			s.gets("k", strconv.Itoa(i+1000))
			s.ok(errOf(s.c.DeleteMany(s.ctx, []string{"k"})))
			s.gets("k", absent)
		}
	})
}

func TestNearCacheIsEmptiedWhenItsStreamBreaks(t *testing.T) {
	near.simulate(t, node.CacheConfig{}, func(s *subject) {
		keys := numbered("k", 50)
		s.warm(keys, "old")
		// The invalidations are sent, and lost with the connections.
		for _, m := range s.cluster.Members {
			s.cluster.Net.Cut(m.Host, s.client.Host)
		}
		s.ok(errOf(s.other.SetMany(s.ctx, items(keys, "new"))))
		for _, m := range s.cluster.Members {
			s.cluster.Net.Reset(m.Host, s.client.Host)
		}
		s.cluster.Net.HealAll()
		time.Sleep(moment)
		s.nearHits(keys, "new")
	})
}

func TestNearCacheFollowsMovesAndCrashes(t *testing.T) {
	for name, change := range map[string]func(s *subject){
		"join":  func(s *subject) { s.cluster.Grow(1) },
		"drain": func(s *subject) { s.cluster.Drain(s.cluster.Members[2]) },
		"both":  (*subject).reshuffle,
		"power cut": func(s *subject) {
			s.cluster.Members[2].Host.PowerOff()
			s.cluster.Crash(s.cluster.Members[2])
			time.Sleep(5 * time.Second)
		},
	} {
		t.Run(name, func(t *testing.T) {
			near.simulate(t, node.CacheConfig{}, func(s *subject) {
				keys := numbered("k", 200)
				s.warm(keys, "old")
				change(s)
				s.warm(keys, "new")
			})
		})
	}
}

func TestNearHitIsNeverOlderThanMaxAge(t *testing.T) {
	near.simulate(t, node.CacheConfig{}, func(s *subject) {
		const maxAge = 300 * time.Millisecond // too short for the client to notice the cut
		s.withNear(client.NearConfig{MaxBytes: 1 << 20, MaxAge: maxAge}, false)
		s.warm([]string{"k"}, "old")
		for _, m := range s.cluster.Members {
			s.cluster.Net.Cut(m.Host, s.client.Host)
		}
		s.ok(s.other.Set(s.ctx, "k", []byte("new")))
		time.Sleep(maxAge / 2)
		s.gets("k", "old")
		time.Sleep(maxAge / 2)
		time.AfterFunc(moment, s.cluster.Net.HealAll)
		s.gets("k", "new")
	})
}

func TestNearHitsKeepAnIdleEntryAlive(t *testing.T) {
	near.simulate(t, node.CacheConfig{Idle: time.Second}, func(s *subject) {
		s.warm([]string{"k"}, "v")
		hits := 0
		for range 500 {
			time.Sleep(10 * time.Millisecond)
			hits += s.nearHits([]string{"k"}, "v")
		}
		if hits < 450 {
			s.Errorf("%d of 500 reads were near hits", hits)
		}
		// They reach the holder as one touch in each quarter of the idle lifetime.
		if snapshot, err := s.other.Inspect(s.ctx, "k"); err != nil || snapshot.Hits < 15 || snapshot.Hits > 30 {
			s.Errorf("the holder counts %d hits, %v", snapshot.Hits, err)
		}
		time.Sleep(2 * time.Second)
		s.holds("k", absent)
	})
}

func TestNearCacheStaysWithinMaxBytes(t *testing.T) {
	near.simulate(t, node.CacheConfig{}, func(s *subject) {
		const maxBytes, size = 1 << 20, 8 << 10
		s.withNear(client.NearConfig{MaxBytes: maxBytes}, false)
		keys, value := numbered("k", 4*maxBytes/size), strings.Repeat("v", size)
		s.fill(keys, value)
		s.getsAll(keys, value)
		// With the network cut, only what is near is answered, and nothing is added.
		for _, m := range s.cluster.Members {
			s.cluster.Net.Cut(m.Host, s.client.Host)
		}
		held := 0
		for _, key := range keys {
			ctx, cancel := context.WithTimeout(s.ctx, time.Microsecond)
			if errOf(s.c.Get(ctx, key)) == nil {
				held += size
			}
			cancel()
		}
		equal(s, fmt.Sprintf("%d bytes are within bounds", held), held > 0 && held <= maxBytes, true)
	})
}

func TestNearEntryExpiresOnTimeThoughItsAnswerWaitedInASocket(t *testing.T) {
	near.simulate(t, node.CacheConfig{TTL: 2 * time.Second}, func(s *subject) {
		s.warm([]string{"other"}, "v")
		s.ok(s.other.Set(s.ctx, "k", []byte("v")))
		deadline := time.Now().Add(2 * time.Second)
		for _, m := range s.cluster.Members {
			s.cluster.Net.Cut(m.Host, s.client.Host)
		}
		time.AfterFunc(700*time.Millisecond, s.cluster.Net.HealAll)
		s.gets("k", "v")
		equal(s, "near hits", s.nearHits([]string{"k"}, "v"), 1)
		time.Sleep(time.Until(deadline))
		s.gets("k", absent)
	})
}

// No invalidation arrives in time, so the client has only itself to go by.
func TestNearCacheDropsWhatItsOwnUnansweredWriteMayHaveChanged(t *testing.T) {
	// A Flush that gets no answer never asks for more than the first partitions.
	key := "k"
	for wire.PartitionOf(wire.Hash(key), 64) != 0 {
		key += "k"
	}
	for name, write := range map[string]func(context.Context, *cache.Cache) error{
		"Delete": func(ctx context.Context, c *cache.Cache) error { return c.Delete(ctx, key) },
		"Flush":  func(ctx context.Context, c *cache.Cache) error { return c.Flush(ctx) },
	} {
		t.Run(name, func(t *testing.T) {
			near.simulate(t, node.CacheConfig{}, func(s *subject) {
				s.warm([]string{key}, "old")
				for _, m := range s.cluster.Members {
					s.cluster.Net.Cut(m.Host, s.client.Host)
				}
				ctx, cancel := context.WithTimeout(s.ctx, moment)
				defer cancel()
				s.fails(write(ctx, s.c), context.DeadlineExceeded)
				time.AfterFunc(moment, s.cluster.Net.HealAll)
				s.gets(key, absent)
			})
		})
	}
}

func TestNearCacheDropsWhatAMergeChanges(t *testing.T) {
	near.simulate(t, node.CacheConfig{}, func(s *subject) {
		keys, members := numbered("k", 100), s.cluster.Members
		s.cluster.Net.Split([]*simnet.Host{members[2].Host}, []*simnet.Host{members[0].Host, members[1].Host, s.client.Host})
		time.Sleep(10 * time.Second)
		s.warm(keys, "old")
		s.ok(errOf(members[2].Cache("c").DeleteMany(s.ctx, keys)))
		s.cluster.Net.HealAll()
		time.Sleep(30 * time.Second)
		s.cluster.Settle()
		s.nearHits(keys, absent)
	})
}
