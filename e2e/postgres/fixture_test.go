//go:build unix

package postgres

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/internal/testing/testpg"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/postgres"
)

const (
	usersQuery = "SELECT id, name FROM users WHERE id = ANY($1)"
	// P9 allows a read to be this far behind, or if notifications are late, that far.
	promptly, atWorst = time.Second, 3 * time.Second
	// absent stands for ErrNotFound among values.
	absent = "(absent)"
)

var (
	binary   testprocess.Binary
	released = testprocess.Binary{Released: true}
)

func TestMain(m *testing.M) {
	flag.StringVar(&binary.Built, "hearth", "", "`path` of a hearth program, in place of building one")
	defer binary.Remove()
	defer released.Remove()
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func patient(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), testprocess.Patience)
	t.Cleanup(cancel)
	return ctx
}

func freeAddr(t *testing.T) string { return testprocess.ReserveAddrs(t, "127.0.0.1").Client }

// shop is a server with the example's table and triggers.
type shop struct {
	*testpg.Server
	t *testing.T
}

// newShop fills the table with users from 1 to n, who are all called "old".
func newShop(t *testing.T, n int) shop {
	t.Helper()
	testprocess.Tool(t, testpg.Program("initdb"))
	server, err := testpg.New(patient(t), freeAddr(t))
	must(t, err)
	t.Cleanup(server.Close)
	schema, err := os.ReadFile("../../examples/postgres/shop.sql")
	must(t, err)
	s := shop{server, t}
	s.exec("%s; TRUNCATE users; INSERT INTO users SELECT generate_series(1, %d), 'old'", schema, n)
	return s
}

func (s shop) exec(format string, args ...any) {
	s.t.Helper()
	must(s.t, s.Exec(patient(s.t), fmt.Sprintf(format, args...)))
}

func (s shop) connect() *pgx.Conn {
	s.t.Helper()
	conn, err := pgx.Connect(patient(s.t), s.URL())
	must(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

// sessions counts those that meet a condition on pg_stat_activity.
func (s shop) sessions(condition string) (n int) {
	s.t.Helper()
	conn := s.connect()
	defer conn.Close(s.t.Context())
	must(s.t, conn.QueryRow(patient(s.t), "SELECT count(*) FROM pg_stat_activity WHERE pid <> pg_backend_pid() AND "+condition).Scan(&n))
	return n
}

func followed(url string) node.CacheConfig {
	return node.CacheConfig{Origin: url, Query: usersQuery, Notify: "users", NegativeTTL: time.Hour}
}

// site is embedded nodes, and their log.
type site struct {
	*testcluster.Cluster
	t *testing.T

	mu  sync.Mutex
	log strings.Builder
}

func start(t *testing.T, nodes int, caches map[string]node.CacheConfig) *site {
	t.Helper()
	s := &site{t: t}
	t.Cleanup(func() {
		if t.Failed() {
			t.Logf("the nodes' log:\n%s", s.logged())
		}
	})
	s.Cluster = testcluster.Start(t, nodes, node.Config{
		Admin: "on", MaxValueSize: 1 << 20, Caches: caches, Postgres: postgres.New(), Logger: slog.New(slog.NewTextHandler(s, nil)),
	})
	return s
}

func (s *site) Write(line []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.Write(line)
}

func (s *site) logged() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.String()
}

func (s *site) cache(name string) *cache.Cache { return s.Members[0].Cache(name) }

// get returns what a node's admin endpoint says.
func (s *site) get(m *testcluster.Member, path string) []byte {
	s.t.Helper()
	transport := &http.Transport{DisableKeepAlives: true}
	response, err := (&http.Client{Transport: transport}).Get("http://" + m.Addrs().Admin + path)
	must(s.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(s.t, err)
	return body
}

// awaitFollowing waits until every node follows a cache, or if cause is not empty, until every node gives that for not following.
func (s *site) awaitFollowing(name, cause string) {
	s.t.Helper()
	for _, m := range s.Members {
		testprocess.Await(s.t, m.Name+" to say how it follows "+name, func() error {
			var stats report.Node
			must(s.t, json.Unmarshal(s.get(m, "/v1/stats/node"), &stats))
			return follows(stats, name, cause)
		})
	}
}

func follows(stats report.Node, name, cause string) error {
	if f := stats.Caches[name].Following; f == nil || f.Current != (cause == "") || !strings.Contains(f.Cause, cause) {
		return fmt.Errorf("it says %+v", f)
	}
	return nil
}

func ids(from, to int) (keys []string) {
	for id := from; id <= to; id++ {
		keys = append(keys, strconv.Itoa(id))
	}
	return keys
}

func valueOf(r cache.Result) string {
	switch {
	case errors.Is(r.Err, cache.ErrNotFound):
		return absent
	case r.Err != nil:
		return r.Err.Error()
	case r.Stale:
		return "stale " + string(r.Value)
	}
	return string(r.Value)
}

// differs reads keys, and returns an error unless all give want.
func differs(t *testing.T, c *cache.Cache, want string, keys ...string) error {
	results, _ := c.GetMany(patient(t), keys)
	for _, r := range results {
		if got := valueOf(r); got != want {
			return fmt.Errorf("key %.40q of %s gives %.200q, want %.200q", r.Key, c.Name(), got, want)
		}
	}
	return nil
}

func expect(t *testing.T, c *cache.Cache, want string, keys ...string) {
	t.Helper()
	must(t, differs(t, c, want, keys...))
}

// expectWithin fails if a read that begins later than allowed from now does not give want.
func expectWithin(t *testing.T, allowed time.Duration, c *cache.Cache, want string, keys ...string) {
	t.Helper()
	for since := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		began := time.Since(since)
		err := differs(t, c, want, keys...)
		if err == nil {
			return
		}
		if began >= allowed {
			t.Fatalf("after %v, %v", began, err)
		}
	}
}

// warm returns once keys give want and are all stored.
func warm(t *testing.T, c *cache.Cache, want string, keys ...string) {
	t.Helper()
	testprocess.Await(t, "the keys to be stored", func() error {
		err := differs(t, c, want, keys...)
		if n, _ := c.Count(patient(t)); err == nil && int(n) < len(keys) {
			err = fmt.Errorf("the cache has %d entries", n)
		}
		return err
	})
}

func expectError(t *testing.T, c *cache.Cache, key string, want error, mention string) error {
	t.Helper()
	_, err := c.Get(patient(t), key)
	if !errors.Is(err, want) || !strings.Contains(err.Error(), mention) {
		t.Fatalf("key %.40q of %s gives %v, want %v and %q", key, c.Name(), err, want, mention)
	}
	return err
}
