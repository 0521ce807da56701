package localcache_test

import (
	"context"
	"encoding/json"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/localcache"
)

func TestSnapshotDescribesItsEntryAndIsNoRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(t, intConfig{Name: "users", TTL: time.Hour, Idle: time.Minute, Size: valueAsSize})
		metadata, created := map[string]string{"etag": "a"}, time.Now()
		must(t, c.Set(1, 42, localcache.WithMetadata(metadata)))
		pass(time.Second)
		c.Lookup(1)
		c.Lookup(1)
		pass(time.Second)
		metadata["etag"] = "the writer's"
		inspect(t, c, 1).Metadata["etag"] = "a reader's"

		got, want := inspect(t, c, 1), intSnapshot{
			Cache: "users", Key: 1, Value: 42, Size: 42, Hits: 2, Metadata: map[string]string{"etag": "a"},
			TTL: time.Hour, Idle: time.Minute,
			Created: created, LastAccess: created.Add(time.Second), TTLExpires: created.Add(time.Hour),
		}
		if !sameSnapshot(got, want) || got.Expired() || got.Eternal() {
			t.Fatalf("got %+v, want %+v", got, want)
		}
		equal(t, "hits of the cache", c.Stats().Hits, 2)
		pass(59 * time.Second)
		equal(t, "expired", got.Expired(), true)
		wantMiss(t, c, 1)
	})
}

func TestSnapshotMarshalsToJSON(t *testing.T) {
	at := time.Date(2001, 2, 3, 4, 5, 6, 0, time.UTC)
	got, err := json.Marshal(intSnapshot{Cache: "users", Key: 1, Value: 2, Hits: 3, Created: at, LastAccess: at, Idle: time.Second})
	must(t, err)
	equal(t, "JSON", string(got), `{"cache":"users","key":1,"value":2,"size":0,"hits":3,"created":"2001-02-03T04:05:06Z",`+
		`"last_access":"2001-02-03T04:05:06Z","ttl_ns":0,"idle_ns":1000000000,"expired":true,"eternal":false}`)
}

func TestSnapshotsCompareByIdentityAndLifetimes(t *testing.T) {
	a := intSnapshot{Cache: "users", Key: 1, TTL: 2, Idle: 3}
	equal(t, "another value", a.Equal(intSnapshot{Cache: "users", Key: 1, TTL: 2, Idle: 3, Value: 9, Hits: 9}), true)
	for _, other := range []intSnapshot{
		{Key: 1, TTL: 2, Idle: 3}, {Cache: "users", TTL: 2, Idle: 3}, {Cache: "users", Key: 1, Idle: 3}, {Cache: "users", Key: 1, TTL: 2},
	} {
		equal(t, "equal", a.Equal(other), false)
	}
}

func TestEntryRestoredFromJSONKeepsItsDeadlineAndHits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		from := newCache(t, intConfig{TTL: time.Hour})
		must(t, from.Set(1, 2, localcache.WithHits(7), localcache.WithMetadata(map[string]string{"a": "b"})))
		pass(time.Minute)
		encoded, err := json.Marshal(inspect(t, from, 1))
		must(t, err)
		var decoded intSnapshot
		must(t, json.Unmarshal(encoded, &decoded))

		to := newCache(t, intConfig{TTL: time.Second})
		must(t, to.Restore(decoded))
		if got, want := inspect(t, to, 1), inspect(t, from, 1); !sameSnapshot(got, want) {
			t.Fatalf("got %+v, want %+v", got, want)
		}
		pass(59 * time.Minute)
		wantMiss(t, to, 1)

		must(t, to.Set(1, 3))
		must(t, to.Restore(decoded))
		wantMiss(t, to, 1)
	})
}

func TestHitCountCanBeSetAndGoesOnFromThere(t *testing.T) {
	c := newCache(t, intConfig{})
	must(t, c.Set(1, 1))
	for bits := range 64 {
		hits := uint64(1)<<bits - 1
		must(t, c.Update(1, localcache.WithHits(hits)))
		c.Lookup(1)
		c.Touch(1)
		c.Lookup(1)
		equal(t, "hits", inspect(t, c, 1).Hits, hits+2)
	}
}

func TestStatsOfAKnownWorkloadAreExact(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(t, intConfig{MaxEntries: 1, Size: valueAsSize, Loader: func(_ context.Context, key int) (int, error) {
			if time.Sleep(time.Second); key < 0 {
				return 0, errors.New("origin is down")
			}
			return key, nil
		}})
		for _, key := range []int{1, 1, 1, -1, 2} {
			_, _ = c.Get(t.Context(), key)
		}
		must(t, c.Set(2, 2, localcache.WithTTL(time.Second)))
		pass(time.Minute)
		must(t, c.Set(3, 3))
		c.Delete(3)
		must(t, c.Set(4, 40))
		want := localcache.Stats{
			Hits: 2, Misses: 3, Loads: 3, LoadErrors: 1, LoadTime: 3 * time.Second,
			Expired: 1, Evicted: 1, Replaced: 1, Deleted: 1, Entries: 1, Bytes: 40,
		}
		equal(t, "stats", c.Stats(), want)
		c.Close()
		want.Closed, want.Entries, want.Bytes = 1, 0, 0
		equal(t, "stats after Close", c.Stats(), want)
	})
}
