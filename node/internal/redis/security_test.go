package redis_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

const readToken, writeToken = "read-0123456789abcdef", "write-0123456789abcdef"

func TestATokenIsThePasswordAndItsRoleApplies(t *testing.T) {
	security := node.Security{ReadTokens: []string{readToken}, WriteTokens: []string{writeToken}}
	simulate(t, 1, node.Config{Security: security}, func(t *testing.T, cluster *testcluster.Cluster) {
		c := connect(t, cluster, 0)
		c.script("GET a → -NOAUTH ...", "PING → -NOAUTH ...", "INFO → -NOAUTH ...", "MULTI → -NOAUTH ...", "HELLO 3 → -NOAUTH HELLO...",
			"AUTH wrong → -WRONGPASS ...", "HELLO 3 AUTH default wrong → -WRONGPASS ...", "GET a → -NOAUTH ...",
			"AUTH "+writeToken+" → OK", "SET a 1 → OK", "AUTH wrong → -WRONGPASS ...", "INCR a → 2",
			"HELLO 3 AUTH anyone "+readToken+" → [server redis...", "GET a → 2", "EXPIRETIME a → -1", "KEYS * → [a]")
		for _, write := range []string{
			"SET a 3", "SETNX b 1", "SETEX a 1 1", "PSETEX a 1 1", "MSET a 1", "GETSET a 1", "GETDEL a", "GETEX a", "APPEND a 1", "SETRANGE a 0 1",
			"INCR a", "DECR a", "INCRBY a 1", "DECRBY a 1", "INCRBYFLOAT a 1", "DEL a", "UNLINK a", "EXPIRE a 0", "PEXPIRE a 0", "EXPIREAT a 0",
			"PEXPIREAT a 0", "PERSIST a", "FLUSHDB", "FLUSHALL", "EVAL return 0", "EVALSHA a 0", "SCRIPT LOAD return", "SCRIPT FLUSH",
		} {
			c.script(write + " → -NOPERM ...")
		}
		c.script("MULTI → OK", "DEL a → -NOPERM ...", "EXEC → -EXECABORT ...", "GET a → 2", "RESET → RESET", "GET a → -NOAUTH ...")
	})
}

func TestAGuestGetsLittleTimeAndMemory(t *testing.T) {
	simulate(t, 1, node.Config{Security: node.Security{WriteTokens: []string{writeToken}}}, func(t *testing.T, cluster *testcluster.Cluster) {
		for input, want := range map[string]string{
			"*11\r\n":                   "-ERR Protocol error: unauthenticated multibulk length",
			"*2\r\n$16385\r\n":          "-ERR Protocol error: unauthenticated bulk length",
			strings.Repeat("a", 20_000): "-NOAUTH ...",
		} {
			c := connect(t, cluster, 0)
			c.send(input)
			c.receives(want)
			c.closesWithin(time.Second)
		}
		member, guest := connect(t, cluster, 0), connect(t, cluster, 0)
		// The parser must know of the login before it meets the next command.
		member.send("AUTH " + writeToken + "\r\n*2\r\n$4\r\nECHO\r\n$20000\r\n" + strings.Repeat("a", 20_000) + "\r\n")
		member.receives("OK")
		member.receives("aaa...")
		guest.closesWithin(11 * time.Second)
		time.Sleep(time.Hour)
		member.script("PING → PONG")
	})
}

func TestARevokedTokenStopsWorkingOnOpenConnections(t *testing.T) {
	file := filepath.Join(t.TempDir(), "tokens")
	write := func(text string) {
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write(writeToken + "\n" + readToken + "\n")
	config := node.Config{Security: node.Security{WriteTokenFile: file, ReadTokens: []string{readToken}}}
	simulate(t, 1, config, func(t *testing.T, cluster *testcluster.Cluster) {
		revoked, lowered := connect(t, cluster, 0), connect(t, cluster, 0)
		revoked.script("AUTH "+writeToken+" → OK", "SET a 1 → OK")
		lowered.script("AUTH "+readToken+" → OK", "MULTI → OK", "SET a 2 → QUEUED")
		write("# none\n")
		time.Sleep(3 * time.Second)
		revoked.script("GET a → -NOAUTH ...")
		revoked.closesWithin(11 * time.Second)
		lowered.script("EXEC → -EXECABORT Transaction discarded because of: NOPERM...", "GET a → 1")
	})
}

func TestABrowsersRequestRunsNothing(t *testing.T) {
	simulate(t, 1, node.Config{}, func(t *testing.T, cluster *testcluster.Cluster) {
		for _, start := range []string{"POST / HTTP/1.1\r\n", "GET /a HTTP/1.1\r\n", "DEL /a HTTP/1.1\r\n", "OPTIONS * HTTP/1.1\r\n", "PRI * HTTP/2.0\r\n", ""} {
			connect(t, cluster, 0).script("SET /a kept → OK")
			c := connect(t, cluster, 0)
			c.send(start + "Host: localhost\r\n\r\nFLUSHALL\r\n*1\r\n$8\r\nFLUSHALL\r\n")
			c.receives("-ERR Protocol error: this port speaks the Redis protocol, not HTTP")
			c.closesWithin(time.Second)
			connect(t, cluster, 0).script("GET /a → kept")
		}
	})
}

func TestATLSHandshakeOnAPlainPortRunsNothing(t *testing.T) {
	simulate(t, 1, node.Config{}, func(t *testing.T, cluster *testcluster.Cluster) {
		c := connect(t, cluster, 0)
		c.send("\x16\x03\x01\x02\x00\x01\r\nSET a 1\r\n")
		c.receives("-ERR Protocol error: this port speaks the Redis protocol, and the input is TLS...")
		c.closesWithin(time.Second)
		connect(t, cluster, 0).script("EXISTS a → 0")
	})
}

func TestConfigsThatCannotWorkAreRefused(t *testing.T) {
	for want, config := range map[string]node.Config{
		`or add "redis" to insecure`:                {Redis: "0.0.0.0"},
		"redis: 127.0.0.1:7400 is also the address": {Redis: ":7400"},
		"caches.a.redis_db: 16 is out of range":     {Caches: map[string]node.CacheConfig{"a": {RedisDB: new(16)}}},
		"caches.b.redis_db: another cache":          {Caches: map[string]node.CacheConfig{"a": {RedisDB: new(2)}, "b": {RedisDB: new(2)}}},
		"caches.redis-1.redis_db: the Redis":        {Caches: map[string]node.CacheConfig{"redis-1": {RedisDB: new(2)}}},
	} {
		if err := config.Validate(); !errors.Is(err, node.ErrInvalidConfig) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
