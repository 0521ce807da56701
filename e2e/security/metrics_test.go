package security

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/testing/simpg"
	"github.com/hearthcache/hearth/internal/version"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/postgres"
)

func TestEveryDocumentedMetricExistsAndIsExact(t *testing.T) {
	l := ledger{map[string]bool{}, map[string]bool{}}
	for _, workload := range []func(*testing.T, *site){l.readsAndWrites, l.oneNodeAtItsLimits, l.membersComingAndGoing, l.aMergeAndASlowDrain, l.aFollowedDatabase} {
		simulate(t, workload)
	}
	l.expectComplete(t)
}

func (s *site) fill(c *cache.Cache, n, size int, options ...cache.Option) {
	for i := range n {
		s.must(c.Set(s.t.Context(), fmt.Sprint(i), make([]byte, size), options...))
	}
}

func (l ledger) readsAndWrites(t *testing.T, s *site) {
	var failing atomic.Bool
	s.Config.Caches = map[string]node.CacheConfig{"brief": {}, "users": {
		TTL: time.Second, StaleIfError: time.Hour,
		Loader: func(_ context.Context, key string) (node.Loaded, error) {
			switch time.Sleep(10 * time.Millisecond); {
			case key == "absent":
				return node.Loaded{}, node.ErrNotFound
			case failing.Load():
				return node.Loaded{}, errors.New("the database is down")
			}
			return node.Loaded{Value: []byte(key)}, nil
		},
	}}
	s.Grow(2)
	ctx, sdk := t.Context(), s.Client(client.Config{})
	time.Sleep(time.Second)
	plain, users := sdk.Cache("default"), sdk.Cache("users")
	s.fill(plain, 20, 100)
	for i := range 23 {
		_, _ = plain.Lookup(ctx, fmt.Sprint(i))
	}
	for _, key := range []string{"0", "1", "2", "3", "never set"} {
		s.must(plain.Delete(ctx, key))
	}
	// Of the two nodes, exactly one has to forward each of these.
	for _, m := range s.Members {
		for i := 10; i < 17; i++ {
			s.http(m, "", fmt.Sprint("GET /v1/caches/default/keys/", i), "")
		}
		s.http(m, "", "GET /nowhere", "")
	}
	s.fill(sdk.Cache("brief"), 6, 0, cache.WithTTL(time.Second))
	for _, key := range []string{"a", "b", "c", "a", "b", "absent"} {
		_, _ = users.Get(ctx, key)
	}
	time.Sleep(10 * time.Second)
	failing.Store(true)
	s.must(errOf(users.Get(ctx, "a")))
	s.expectError(errOf(users.Get(ctx, "d")), cache.ErrLoadFailed, "down")

	l.scrape(s, s.Members...).expect(figures{
		`cache_sets_total{cache="default"}`: 20, `cache_deletes_total{cache="default"}`: 4,
		`cache_hits_total{cache="default"}`: 20 + 14, `cache_misses_total{cache="default"}`: 3,
		`cache_entries{cache="default"}`: 16, `cache_backup_entries{cache="default"}`: 16,
		`cache_expirations_total{cache="brief"}`: 6, `cache_entries{cache="brief"}`: 0, `cache_backup_entries{cache="brief"}`: 0,
		`cache_hits_total{cache="users"}`: 2, `cache_misses_total{cache="users"}`: 6, `cache_sets_total{cache="users"}`: 0,
		`cache_loads_total{cache="users"}`: 6, `cache_load_errors_total{cache="users"}`: 2,
		`cache_load_seconds_total{cache="users"}`: 0.06, `cache_stale_served_total{cache="users"}`: 1,
		`requests_total{op="set"}`: 26, `requests_total{op="lookup"}`: 23, `requests_total{op="delete"}`: 5, `requests_total{op="get"}`: 14 + 8,
		`request_duration_seconds_count`: 76, `request_duration_seconds_bucket{le="0.008192"}`: 70, `request_duration_seconds_bucket{le="0.016384"}`: 76,
		`forwarded_requests_total`: 7, `overloaded_requests_total`: 0, `admin_errors_total{code="unknown_route"}`: 2,
		`client_pipes{form="direct"}`: 2, `client_pipes{form="grpc"}`: 0, `peer_pipes{form="direct"}`: 2, `peer_pipes{form="grpc"}`: 0,
	})
	s.must(plain.Flush(ctx))
	l.scrape(s, s.Members...).expect(figures{
		`cache_deletes_total{cache="default"}`: 20, `requests_total{op="flush"}`: 1,
		`cache_entries{cache="default"}`: 0, `cache_backup_entries{cache="default"}`: 0,
	})
}

func (l ledger) aFollowedDatabase(t *testing.T, s *site) {
	db := simpg.New(s.Net.NewHost())
	s.must(db.Start())
	s.Config.Postgres = postgres.New()
	s.Config.Caches = map[string]node.CacheConfig{"rows": {Origin: db.URL(), Query: simpg.Query, Notify: simpg.Channel}}
	s.Grow(1)
	expect := func(following, interruptions float64) {
		t.Helper()
		time.Sleep(time.Second)
		l.scrape(s, s.Members...).expect(figures{
			`cache_following{cache="rows"}`: following, `cache_following_interruptions_total{cache="rows"}`: interruptions,
			`cache_notifications_total{cache="rows"}`: 2,
		})
	}
	db.Put("a", "1")
	db.Put("b", "1")
	expect(1, 0)
	db.Stop()
	expect(0, 1)
}

func (l ledger) oneNodeAtItsLimits(t *testing.T, s *site) {
	const memory, size, sets = 64 << 20, 128 << 10, 500
	s.secure()
	issued, file := time.Now(), s.write("", wrongToken)
	s.Config.Security.ReadTokenFile, s.Config.MaxMemory, s.Config.MaxValueSize, s.Config.Limits.MaxInFlight = file, memory, size, 2
	s.Config.Caches = map[string]node.CacheConfig{"slow": {MinShare: 0.25, MaxShare: 0.5, Loader: func(context.Context, string) (node.Loaded, error) {
		time.Sleep(time.Second)
		return node.Loaded{NoStore: true}, nil
	}}}
	s.Grow(1)
	m := s.Members[0]
	var readers sync.WaitGroup
	for range 5 {
		readers.Go(func() { _, _ = m.Cache("slow").Get(t.Context(), "k") })
		time.Sleep(100 * time.Millisecond)
	}
	readers.Wait()
	s.fill(m.Cache("default"), sets, size)
	s.write(file, "short")
	time.Sleep(reloadTime)

	got := l.scrape(s, m)
	var kept float64
	for _, err := range m.Cache("default").Keys(t.Context(), "") {
		s.must(err)
		kept++
	}
	stored := got.samples["stored_bytes"]
	got.expect(figures{
		`overloaded_requests_total`: 3, `cache_loads_total{cache="slow"}`: 1, `request_duration_seconds_sum`: 1 + 0.9,
		`cache_entries{cache="default"}`: kept, `cache_evictions_total{cache="default"}`: sets - kept,
		`max_memory_bytes`: memory, `capacity_bytes`: memory * 6 / 10, `cache_stored_bytes{cache="slow"}`: 0,
		`cache_min_share_ratio{cache="slow"}`: 0.25, `cache_max_share_ratio{cache="slow"}`: 0.5, `cache_max_share_ratio{cache="default"}`: 1,
		`stored_bytes`: got.samples[`cache_stored_bytes{cache="default"}`], `credentials_failed_reloads`: 1,
		`certificate_expiry_timestamp_seconds`:                                     float64(issued.Add(24 * time.Hour).Unix()),
		`node_info{cluster="hearth",node="n1",version="` + version.String() + `"}`: 1,
	})
	// What an entry takes beside its value is the allocator's to say.
	if kept == sets || stored < kept*size || stored > min(kept*size*1.25, got.samples["capacity_bytes"]) {
		t.Errorf("%v entries of %d bytes take %v", kept, size, stored)
	}
}

func (l ledger) membersComingAndGoing(_ *testing.T, s *site) {
	const entries, partitions = 200, 64
	s.Grow(1)
	first := s.Members[0]
	s.fill(first.Cache("default"), entries, 10)
	s.Config.MinMembers = 2
	s.Grow(1)
	second := s.Members[1]
	time.Sleep(time.Second)

	share := l.scrape(s, second).samples["held_partitions"]
	l.scrape(s, first).expect(figures{
		`owned_partitions`: partitions - share, `held_partitions`: partitions - share, `backup_partitions`: share,
		`handovers_total`: share, `moved_entries_total`: entries, `pending_handovers`: 0, `pending_backups`: 0,
		`cluster_members{state="ready"}`: 2, `cluster_members{state="unreachable"}`: 0, `cluster_copies`: 2,
		`ready`: 1, `cluster_settled`: 1, `cluster_serving`: 1, `cluster_differing_members`: 1, `takeovers_total`: 0, `merges_total`: 0,
	})

	s.Net.Split([]*simnet.Host{first.Host}, []*simnet.Host{second.Host})
	time.Sleep(time.Minute)
	l.scrape(s, first).expect(figures{
		`takeovers_total`: share, `held_partitions`: partitions, `backup_partitions`: 0, `cluster_members{state="ready"}`: 1,
		`cache_entries{cache="default"}`: entries,
	})
	l.scrape(s, second).expect(figures{`cluster_serving`: 0, `takeovers_total`: 0})
}

func (l ledger) aMergeAndASlowDrain(_ *testing.T, s *site) {
	s.Grow(2)
	first, second := s.Members[0], s.Members[1]
	s.Net.Split([]*simnet.Host{first.Host}, []*simnet.Host{second.Host})
	time.Sleep(5 * time.Second)
	s.Net.HealAll()
	time.Sleep(time.Minute)
	l.scrape(s, first, second).expect(figures{`takeovers_total`: 64, `merges_total`: 64, `cluster_settled`: 2})

	share := l.scrape(s, first).samples["held_partitions"]
	s.Net.SetLink(first.Host, second.Host, simnet.Link{Delay: 400 * time.Millisecond})
	s.expectHTTP("POST /v1/drain", "", http.StatusAccepted, "n1")
	time.Sleep(300 * time.Millisecond)
	l.scrape(s, first).expect(figures{
		`ready`: 0, `cluster_settled`: 0, `cluster_members{state="draining"}`: 1,
		`owned_partitions`: 0, `held_partitions`: share, `pending_handovers`: share,
	})
	s.expectHTTP("GET /readyz", "", http.StatusServiceUnavailable, "not_ready")
	s.expectHTTP("GET /v1/moves", "", http.StatusOK, fmt.Sprintf(`{"from":"n1","to":"n2","partitions":%v,`, share))
}
