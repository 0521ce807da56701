package conformance

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

// readsUntil reads key every 100 ms, and checks that it has value until
// deadline and none after it.
func (s *subject) readsUntil(key, value string, deadline time.Time) {
	s.Helper()
	for ; time.Until(deadline) > moment; time.Sleep(100 * time.Millisecond) {
		s.gets(key, value)
	}
	time.Sleep(time.Until(deadline))
	s.holds(key, absent)
}

func TestReadsNeverExtendTheTTL(t *testing.T) {
	eachWay(t, node.CacheConfig{TTL: 2 * time.Second, Idle: time.Second}, func(s *subject) {
		s.set("k", "v")
		s.readsUntil("k", "v", time.Now().Add(2*time.Second))
		s.set("k", "v", cache.WithTTL(3*time.Second))
		s.readsUntil("k", "v", time.Now().Add(3*time.Second))
	})
}

func TestOnlyReadsExtendTheIdleLifetime(t *testing.T) {
	eachWay(t, node.CacheConfig{Idle: time.Second}, func(s *subject) {
		s.fill([]string{"get", "lookup", "many", "touch", "inspect", "contains"}, "v")
		for range 10 {
			time.Sleep(600 * time.Millisecond)
			s.gets("get", "v")
			equal(s, "Lookup", text(s.c.Lookup(s.ctx, "lookup")), "v")
			s.getsAll([]string{"many"}, "v")
			s.ok(s.c.Touch(s.ctx, "touch"))
			_, _ = s.c.Inspect(s.ctx, "inspect")
			_, _ = s.c.Contains(s.ctx, "contains")
			s.keys("")
		}
		s.holds("inspect", absent)
		s.holds("contains", absent)
		s.counts(4)
		time.Sleep(time.Second)
		s.getsAll([]string{"get", "lookup", "many", "touch"}, absent)
	})
}

func TestTheTwoLifetimesAreIndependent(t *testing.T) {
	eachWay(t, node.CacheConfig{TTL: 2 * time.Second, Idle: time.Second}, func(s *subject) {
		s.set("idle only", "v", cache.WithTTL(0))
		s.set("ttl only", "v", cache.WithIdle(0))
		s.set("eternal", "v", cache.WithTTL(0), cache.WithIdle(0))
		time.Sleep(1500 * time.Millisecond)
		s.holds("idle only", absent)
		s.holds("ttl only", "v")
		time.Sleep(10 * time.Second)
		s.holds("ttl only", absent)
		s.holds("eternal", "v")
		equal(s, "Eternal", s.inspect("eternal").Eternal(), true)
	})
}

func TestExpiredEntryIsAbsentToEveryOperation(t *testing.T) {
	eachWay(t, node.CacheConfig{TTL: 10 * time.Millisecond}, func(s *subject) {
		s.fill(numbered("k", 7), "1")
		version := s.inspect("k00000").Version
		time.Sleep(10 * time.Millisecond) // too soon for any sweep
		equal(s, "Keys", len(s.keys("")), 0)
		s.counts(0)
		s.no(s.c.CompareAndSwap(s.ctx, "k00000", version, nil))
		s.no(s.c.Replace(s.ctx, "k00001", nil))
		s.no(s.c.Contains(s.ctx, "k00002"))
		equal(s, "Take", text(s.c.Take(s.ctx, "k00003")), absent)
		s.fails(s.c.ResetLifetimes(s.ctx, "k00004"), cache.ErrNotFound)
		s.yes(s.c.SetIfAbsent(s.ctx, "k00005", nil))
		s.adds("k00006", 1, 1)
	})
}

func TestRewrittenEntryOutlivesItsOldDeadline(t *testing.T) {
	eachWay(t, node.CacheConfig{TTL: time.Second}, func(s *subject) {
		s.set("k", "old")
		time.Sleep(900 * time.Millisecond)
		s.set("k", "new", cache.WithTTL(5*time.Second))
		s.readsUntil("k", "new", time.Now().Add(5*time.Second))
	})
}

func TestLifetimesOfALiveEntryCanChange(t *testing.T) {
	eachWay(t, node.CacheConfig{TTL: time.Hour, Idle: time.Minute}, func(s *subject) {
		s.set("k", "v", cache.WithMetadata(map[string]string{"a": "b"}))
		s.gets("k", "v")
		time.Sleep(3 * time.Second)
		s.ok(s.c.SetLifetimes(s.ctx, "k", cache.WithTTL(time.Second)))
		deadline := time.Now().Add(time.Second)
		snapshot := s.inspect("k")
		equal(s, "the lifetime that was not named", snapshot.Idle, time.Minute)
		equal(s, "the metadata", snapshot.Metadata["a"], "b")
		s.about("the age", time.Since(snapshot.Created), 3*time.Second)
		s.readsUntil("k", "v", deadline)

		s.set("k", "v", cache.WithTTL(2*time.Second))
		time.Sleep(1500 * time.Millisecond)
		s.ok(s.c.ResetLifetimes(s.ctx, "k"))
		deadline = time.Now().Add(2 * time.Second)
		s.about("the age after a reset", time.Since(s.inspect("k").Created), 0)
		s.readsUntil("k", "v", deadline)

		s.set("k", "v", cache.WithTTL(time.Second))
		s.ok(s.c.SetLifetimes(s.ctx, "k", cache.WithTTL(0), cache.WithIdle(0)))
		time.Sleep(2 * time.Second)
		equal(s, "Eternal", s.inspect("k").Eternal(), true)
	})
}

func TestIncrementKeepsTheFirstDeadlineAndMetadata(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromLoader}, func(s *subject) {
		s.adds("n", 1, 1, cache.WithTTL(time.Second), cache.WithMetadata(map[string]string{"a": "b"}))
		time.Sleep(600 * time.Millisecond)
		s.adds("n", 1, 2, cache.WithTTL(time.Second))
		equal(s, "the metadata", s.entry("n").Metadata["a"], "b")
		time.Sleep(400 * time.Millisecond)
		s.adds("n", 1, 1)
		s.loaded(0)
	})
}

func TestInspectDescribesAnEntryWithoutReadingIt(t *testing.T) {
	eachWay(t, node.CacheConfig{TTL: time.Minute, Idle: 10 * time.Second}, func(s *subject) {
		s.set("k", "12345")
		time.Sleep(2 * time.Second)
		s.holds("k", "12345")
		time.Sleep(3 * time.Second)
		s.inspect("k")
		got := s.inspect("k")
		equal(s, "the name", got.Cache+"/"+got.Key, "c/k")
		equal(s, "Size", got.Size, 5)
		equal(s, "Hits", got.Hits, 2)
		equal(s, "the lifetimes", [2]time.Duration{got.TTL, got.Idle}, [2]time.Duration{time.Minute, 10 * time.Second})
		s.about("the age", time.Since(got.Created), 5*time.Second)
		s.about("the time unread", time.Since(got.LastAccess), 3*time.Second)
		s.about("the time left", time.Until(got.Expires), 7*time.Second)
		equal(s, "Eternal or Expired", got.Eternal() || got.Expired(), false)

		data, err := json.Marshal(got)
		s.ok(err)
		var decoded cache.Snapshot
		s.ok(json.Unmarshal(data, &decoded))
		equal(s, "the version through JSON", decoded.Version, got.Version)
		s.set("k", "another value")
		equal(s, "Equal despite the value", decoded.Equal(s.inspect("k")), true)
		s.set("k", "12345", cache.WithTTL(time.Hour))
		equal(s, "Equal despite the ttl", decoded.Equal(s.inspect("k")), false)
		time.Sleep(7*time.Second + moment)
		equal(s, "Expired", decoded.Expired(), true)
	})
}

func TestJitterSpreadsDefaultLifetimesAndNeverLengthensThem(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromLoader, TTL: 100 * time.Second, Jitter: 0.2}, func(s *subject) {
		written, loaded := numbered("written", 100), numbered("loaded", 100)
		s.fill(written, "v")
		s.getsAll(loaded, "v1")
		for _, keys := range [][]string{written, loaded} {
			least, most := time.Hour, time.Duration(0)
			for _, key := range keys {
				left := time.Until(s.inspect(key).Expires)
				least, most = min(least, left), max(most, left)
			}
			if least < 79*time.Second || least > 85*time.Second || most < 95*time.Second || most > 100*time.Second {
				s.Errorf("%s and the like have from %v to %v left, want 80 s to 100 s", keys[0], least, most)
			}
		}
		s.set("chosen", "v", cache.WithTTL(time.Minute))
		s.about("a ttl that the writer chose", time.Until(s.inspect("chosen").Expires), time.Minute)
	})
}

func TestCachesSideBySideHaveTheirOwnLifetimes(t *testing.T) {
	eachWay(t, node.CacheConfig{TTL: time.Second}, func(s *subject) {
		longer := *s
		longer.c, longer.other = s.handle("longer"), s.cluster.Members[1].Cache("longer")
		start := time.Now()
		s.set("k", "short")
		longer.set("k", "long")
		longer.gets("k", "long")
		s.readsUntil("k", "short", start.Add(time.Second+moment/2))
		longer.counts(1)
		longer.readsUntil("k", "long", start.Add(2*time.Second+moment/2))
	}, func(c *testcluster.Cluster) { c.Config.Caches["longer"] = node.CacheConfig{TTL: 2 * time.Second} })
}

func TestBackupThatTakesOverKeepsTheDeadline(t *testing.T) {
	eachWay(t, node.CacheConfig{TTL: 5 * time.Second}, func(s *subject) {
		keys := numbered("k", 50)
		s.fill(keys, "v")
		deadline := time.Now().Add(5 * time.Second)
		s.cluster.Crash(s.cluster.Members[2])
		time.Sleep(time.Until(deadline) - moment)
		s.getsAll(keys, "v")
		time.Sleep(time.Until(deadline))
		s.getsAll(keys, absent)
	})
}
