package conformance

import (
	"bytes"
	"context"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

func noise(size int) []byte {
	value := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(value)
	return value
}

func largeValues(s *subject) {
	sizes := []int{4<<20 + 1} // past gRPC's own limit
	if s.way == oneNode {
		// These cross every kind of hop: from a client, to the holder, to the backup.
		sizes = []int{4<<20 - 1, 16 << 20}
	}
	var value []byte
	for _, size := range sizes {
		value = noise(size)
		s.ok(s.c.Set(s.ctx, "k", value))
		got, err := s.c.Get(s.ctx, "k")
		s.yes(bytes.Equal(got, value), err)
	}
	got, err := s.c.Take(s.ctx, "k")
	s.yes(bytes.Equal(got, value), err)
}

func limitsAreNamed(s *subject) {
	metadata := func(size int) cache.Option {
		return cache.WithMetadata(map[string]string{"m": strings.Repeat("v", size-1)})
	}
	s.set("k", "kept", metadata(8<<10))
	s.fails(s.c.Set(s.ctx, "k", nil, metadata(8<<10+1)), cache.ErrTooLarge, "metadata", "8192")
	s.fails(s.c.Set(s.ctx, "k", make([]byte, 16<<20+1)), cache.ErrTooLarge, "max_value_size")
	s.fails(s.c.Set(s.ctx, strings.Repeat("k", 16<<10+1), nil), cache.ErrTooLarge, "key", "16384")
	s.holds("k", "kept")
	equal(s, "the metadata's length", len(s.entry("k").Metadata["m"]), 8<<10-1)
}

func mistakesAreNamed(s *subject) {
	s.fails(errOf(s.c.Get(s.ctx, "")), cache.ErrInvalid, "empty")
	s.fails(s.c.Set(s.ctx, "k", nil, cache.WithTTL(-time.Second)), cache.ErrInvalid, "negative")
	s.fails(errOf(s.c.GetOrLoad(s.ctx, "k", returning("v"), cache.WithIdle(-time.Second))), cache.ErrInvalid, "negative")
	s.fails(s.c.SetLifetimes(s.ctx, "k", cache.WithMetadata(map[string]string{"a": "b"})), cache.ErrInvalid, "metadata")
	s.counts(0)

	for name, want := range map[string]error{"undeclared": cache.ErrUnknownCache, "-bad name": cache.ErrInvalid} {
		c := s.handle(name)
		s.fails(errOf(c.Get(s.ctx, "k")), want, name)
		s.fails(c.Set(s.ctx, "k", nil), want, name)
		s.fails(errOf(c.Count(s.ctx)), want, name)
		s.fails(errOf(c.Watch(s.ctx, "")), want, name)
		var last error
		for _, err := range c.Keys(s.ctx, "") {
			last = err
		}
		s.fails(last, want, name)
	}
}

func endedContextChangesNothing(s *subject) {
	s.set("k", "kept")
	s.gets("k", "kept")
	ctx, cancel := context.WithCancel(s.ctx)
	cancel()
	s.fails(errOf(s.c.Get(ctx, "k")), context.Canceled)
	s.fails(s.c.Set(ctx, "k", nil), context.Canceled)
	s.fails(errOf(s.c.DeleteMany(ctx, []string{"k"})), context.Canceled)
	s.fails(s.c.Flush(ctx), context.Canceled)
	s.holds("k", "kept")
}

func TestNodesLimitOnValuesHoldsForWritesAndLoads(t *testing.T) {
	const limit = 1000
	fits, past := strings.Repeat("v", limit), strings.Repeat("v", limit+1)
	eachWayAndOrigin(t, node.CacheConfig{}, func(s *subject) {
		s.db.become(state{value: past})
		s.fails(errOf(s.c.Get(s.ctx, "k")), cache.ErrTooLarge, "max_value_size")
		s.fails(errOf(s.c.GetOrLoad(s.ctx, "k", returning(past))), cache.ErrTooLarge, "max_value_size")
		s.db.become(state{value: fits})
		start := time.Now()
		s.gets("k", fits)
		s.about("the next load", time.Since(start), 0)

		results, err := s.c.SetMany(s.ctx, append(items([]string{"k"}, past), items(numbered("n", 20), fits)...))
		s.fails(err, cache.ErrTooLarge, "1 of 21")
		s.fails(results[0].Err, cache.ErrTooLarge, "max_value_size")
		s.holds("k", fits)
		s.counts(21)
	}, func(c *testcluster.Cluster) { c.Config.MaxValueSize = limit })
}

func TestWorkPastMaxInFlightIsRefusedAtOnce(t *testing.T) {
	const limit = 10
	eachWay(t, node.CacheConfig{Origin: fromLoader}, func(s *subject) {
		s.db.become(state{value: "v", delay: time.Second})
		var served atomic.Int64
		concurrently(20*limit, func(i int) {
			start := time.Now()
			if _, err := s.c.Get(s.ctx, strconv.Itoa(i)); err == nil {
				served.Add(1)
			} else {
				s.fails(err, cache.ErrOverloaded, "max_in_flight")
				s.about("the wait for a refusal", time.Since(start), 0)
			}
		})
		if n := served.Load(); n < limit || n > 3*limit {
			s.Errorf("three nodes served %d at once", n)
		}
		s.gets("later", "v")
	}, func(c *testcluster.Cluster) { c.Config.Limits.MaxInFlight = limit })
}

func TestClosingIsFinalAndEndsWhatWaits(t *testing.T) {
	eachWay(t, node.CacheConfig{Origin: fromLoader, LoadTimeout: time.Hour}, func(s *subject) {
		s.gets("k", "v1")
		watcher := s.watch("nothing")
		defer background(func() { s.fails(errOf(watcher.Next(s.ctx)), cache.ErrClosed) })()
		if s.client == nil {
			s.cluster.Drain(s.cluster.Members[0])
		} else {
			s.db.become(state{delay: time.Minute})
			defer background(func() { s.fails(errOf(s.c.Get(s.ctx, "slow")), cache.ErrClosed) })()
			time.Sleep(moment)
			s.ok(s.client.Close())
			s.ok(s.client.Close())
		}
		s.fails(errOf(s.c.Get(s.ctx, "k")), cache.ErrClosed)
		s.fails(s.c.Set(s.ctx, "k", nil), cache.ErrClosed)
		s.fails(errOf(s.c.GetMany(s.ctx, []string{"k"})), cache.ErrClosed)
		s.fails(errOf(s.c.Watch(s.ctx, "")), cache.ErrClosed)
		equal(s, "what the others have", text(s.other.Lookup(s.ctx, "k")), "v1")
	})
}
