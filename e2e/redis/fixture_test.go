package redis

import (
	"context"
	"net"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/resptest"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/lua"
)

const patience = 2 * time.Minute

var binary testprocess.Binary

func TestMain(m *testing.M) {
	defer binary.Remove()
	m.Run()
}

// require skips the test, or in CI fails it, unless probe succeeds.
func require(t *testing.T, debian string, probe ...string) {
	t.Helper()
	output, err := exec.Command(probe[0], probe[1:]...).CombinedOutput()
	switch {
	case err == nil:
	case os.Getenv("HEARTH_CI") != "":
		t.Fatalf("this needs Debian's %s: %v: %s", debian, err, output)
	default:
		t.Skipf("this needs Debian's %s: %v", debian, err)
	}
}

// run returns the output of a program, which must succeed.
func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	output, err := exec.CommandContext(ctx, program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", program, err, output)
	}
	return string(output)
}

// startNodes starts three nodes in this process.
func startNodes(t *testing.T, config node.Config) *testcluster.Cluster {
	t.Helper()
	config.Redis, config.RedisScripts = ":0", lua.New()
	cluster := testcluster.New(t)
	cluster.Config, cluster.Partitions = config, 64 // which makes KEYS and FLUSHDB quick
	cluster.Grow(3)
	return cluster
}

// startRedis starts a redis-server, and returns its address.
func startRedis(t *testing.T) string {
	t.Helper()
	require(t, "redis-server", "redis-server", "--version")
	addr := testprocess.ReserveAddrs(t, "127.0.0.1").Client
	testprocess.Run(t, "redis-server", exec.Command("redis-server", "--bind", "127.0.0.1", "--port", portOf(addr), "--save", "", "--dir", t.TempDir()))
	testprocess.Await(t, "redis-server to listen", func() error {
		conn, err := net.Dial("tcp", addr)
		if err == nil {
			conn.Close()
		}
		return err
	})
	return addr
}

func portOf(addr string) string {
	_, port, _ := net.SplitHostPort(addr)
	return port
}

func dial(t *testing.T, addr string) *resptest.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", addr)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(patience))
	return resptest.New(conn)
}

// expect runs a command and checks its reply. Any goroutine may call it.
func expect(t *testing.T, c *resptest.Conn, want string, args ...string) {
	t.Helper()
	if got, err := c.Do(args...); err != nil || got.String() != want {
		t.Errorf("%.80q: got %.200q, %v; want %.200q", args, got, err, want)
	}
}
