package node

import (
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"

	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/socket"
	"github.com/hearthcache/hearth/node/internal/redis"
	"github.com/hearthcache/hearth/node/internal/redis/command"
)

// ScriptEngine runs the scripts of Redis clients. Package
// [github.com/hearthcache/hearth/node/lua] has the one implementation.
type ScriptEngine interface{ command.Engine }

func numberedCache(db int) string { return fmt.Sprint("redis-", db) }

// redisCaches names the cache of each Redis database.
func (c *Config) redisCaches() (names [redis.Databases]string) {
	for db := range names {
		names[db] = numberedCache(db)
	}
	if c.Caches["default"].RedisDB == nil {
		names[0] = "default"
	}
	for name, settings := range c.Caches {
		if db := settings.RedisDB; db != nil && *db >= 0 && *db < len(names) {
			names[*db] = name
		}
	}
	return names
}

// implicitCaches are served with no config and with the listener off, since any
// node may hold keys that another node's clients use.
func implicitCaches() []string {
	names := []string{redis.ScriptCache}
	for db := range redis.Databases {
		names = append(names, numberedCache(db))
	}
	return names
}

// checkDatabases makes sure that no two databases are one cache, or one's FLUSHDB would empty the other.
func (f *faults) checkDatabases(c *Config) {
	for _, name := range slices.Sorted(maps.Keys(c.Caches)) {
		switch key, db := "caches."+name+".redis_db", c.Caches[name].RedisDB; {
		case db == nil:
		case *db < 0 || *db >= redis.Databases:
			f.add(key, fmt.Errorf("%d is out of range; use 0 to %d", *db, redis.Databases-1))
		case slices.Contains(implicitCaches(), name) && name != numberedCache(*db):
			f.add(key, fmt.Errorf("the Redis listener has its own use for a cache called %s; give this one another name", name))
		case slices.ContainsFunc(slices.Collect(maps.Keys(c.Caches)), func(other string) bool {
			return other < name && c.Caches[other].RedisDB != nil && *c.Caches[other].RedisDB == *db
		}):
			f.add(key, fmt.Errorf("another cache is database %d too; give each its own number", *db))
		}
	}
}

func (n *Node) serveRedis(listener net.Listener, interpreter *command.Interpreter, plan memory.Plan, poller *socket.Poller) {
	config := &n.config
	n.redis = redis.Serve(listener, redis.Config{
		Backend: n.cluster.BorrowingBackend(), Caches: config.redisCaches(), Interpreter: interpreter, Guard: n.guard,
		NewShortcut: func() redis.Shortcut { return n.cluster.NewShortcut() },
		Survey:      n.cluster.Status().Survey, CountOverloaded: n.cluster.Admission().CountOverloaded,
		Node: config.Name, Memory: plan, MaxValueSize: int(config.MaxValueSize), MaxConnections: config.Limits.MaxConnections,
		Poller: poller, Logger: config.Logger,
	})
	n.redisAddr = listener.Addr().String()
	if bound, err := netip.ParseAddrPort(n.redisAddr); err == nil && bound.Addr().IsUnspecified() {
		host, _, _ := net.SplitHostPort(n.gossip.Self().GossipAddr)
		n.redisAddr = net.JoinHostPort(host, fmt.Sprint(bound.Port()))
	}
}
