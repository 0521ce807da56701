package node_test

import (
	"errors"
	"log/slog"
	"reflect"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/postgres"
)

func startAlone(t *testing.T, caches map[string]node.CacheConfig) (*node.Node, node.Config) {
	t.Helper()
	config := node.Config{
		Listen: node.Off, Admin: node.Off, Gossip: ":0", Peer: ":0", Caches: caches, Postgres: postgres.New(),
		Security: node.Security{ReadTokens: []string{"a-token-that-is-long-enough"}}, Logger: slog.New(slog.DiscardHandler),
	}
	n, err := node.Start(t.Context(), config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = n.Close() })
	return n, config
}

func expectReload(t *testing.T, n *node.Node, config node.Config, want node.Reloaded) {
	t.Helper()
	if got, err := n.Reload(config); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v; want %+v", got, err, want)
	}
}

func TestAReloadSaysWhatItDidAndWhatNeedsARestart(t *testing.T) {
	n, config := startAlone(t, map[string]node.CacheConfig{"same": {TTL: time.Hour, RedisDB: new(1)}, "changed": {}, "removed": {}})
	expectReload(t, n, config, node.Reloaded{})

	config.Caches = map[string]node.CacheConfig{
		"same": {TTL: time.Hour, RedisDB: new(1), MaxLoads: 256}, "changed": {Idle: time.Hour}, "added": {},
		"followed": {Origin: "postgres://127.0.0.1:1/shop", Query: "SELECT id, name FROM users WHERE id = ANY($1)", Notify: "users"},
	}
	config.Copies, config.Security.ReadTokens = 3, []string{"another-token-that-is-long-enough"}
	restart := []string{"caches.followed", "copies", "read_tokens"}
	expectReload(t, n, config, node.Reloaded{Added: []string{"added"}, Changed: []string{"changed"}, Removed: []string{"removed"}, NeedRestart: restart})
	expectReload(t, n, config, node.Reloaded{NeedRestart: restart})
	if _, err := n.Cache("followed").Get(t.Context(), "k"); !errors.Is(err, cache.ErrUnknownCache) {
		t.Errorf("a cache that needs a restart gave %v", err)
	}
}

func TestABadConfigChangesNothing(t *testing.T) {
	n, config := startAlone(t, map[string]node.CacheConfig{"kept": {}})
	bad := config
	bad.Caches = map[string]node.CacheConfig{"added": {}, "bad": {Jitter: 2}}
	if _, err := n.Reload(bad); !errors.Is(err, node.ErrInvalidConfig) {
		t.Errorf("got %v, want ErrInvalidConfig", err)
	}
	expectReload(t, n, config, node.Reloaded{})
	if err := errors.Join(n.Cache("kept").Set(t.Context(), "k", nil), n.Close()); err != nil {
		t.Error(err)
	}
	if _, err := n.Reload(config); !errors.Is(err, cache.ErrClosed) {
		t.Errorf("a stopped node gave %v", err)
	}
}

func TestAReloadMapsTheDatabasesOfOpenRedisConnections(t *testing.T) {
	testcluster.Simulate(t, func(t *testing.T, c *testcluster.Cluster) {
		c.Config.Redis = "on"
		c.Grow(2)
		conn := c.Redis(c.Members[0])
		c.Reload(map[string]node.CacheConfig{"sessions": {RedisDB: new(0)}})
		if _, err := conn.Do("SET", "k", "v"); err != nil {
			t.Fatal(err)
		}
		if value, err := c.Members[1].Cache("sessions").Get(t.Context(), "k"); string(value) != "v" {
			t.Errorf("got %q, %v", value, err)
		}
	})
}

func TestACacheThatIsRemovedAndAddedAtOnceIsEmpty(t *testing.T) {
	n, with := startAlone(t, map[string]node.CacheConfig{"c": {}})
	without := with
	without.Caches = nil
	for round := range 20 {
		if err := n.Cache("c").Set(t.Context(), "k", []byte("old")); err != nil {
			t.Fatal(err)
		}
		expectReload(t, n, without, node.Reloaded{Removed: []string{"c"}})
		expectReload(t, n, with, node.Reloaded{Added: []string{"c"}})
		if value, err := n.Cache("c").Get(t.Context(), "k"); !errors.Is(err, cache.ErrNotFound) {
			t.Fatalf("round %d: got %q, %v", round, value, err)
		}
	}
}
