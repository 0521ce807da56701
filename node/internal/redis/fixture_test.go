package redis_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/hearthcache/hearth/internal/testing/resptest"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/lua"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// simulate runs test on so many simulated nodes.
func simulate(t *testing.T, nodes int, config node.Config, test func(t *testing.T, cluster *testcluster.Cluster)) {
	t.Helper()
	testcluster.Simulate(t, func(t *testing.T, cluster *testcluster.Cluster) {
		config.Redis, config.RedisScripts = ":0", lua.New()
		cluster.Config = config
		cluster.Grow(nodes)
		test(t, cluster)
	})
}

// client is a connection whose checks do not end the test.
type client struct {
	*resptest.Conn
	t *testing.T
}

func connect(t *testing.T, cluster *testcluster.Cluster, member int) client {
	t.Helper()
	return client{cluster.Redis(cluster.Members[member]), t}
}

// expect checks a reply. If want ends with "...", the reply need only start with the rest.
func (c client) expect(want string, args ...string) {
	c.t.Helper()
	reply, err := c.Do(args...)
	c.check(fmt.Sprintf("%.60q", args), reply, err, want)
}

func (c client) receives(want string) {
	c.t.Helper()
	reply, err := c.Receive()
	c.check("the next reply", reply, err, want)
}

func (c client) check(what string, reply resptest.Reply, err error, want string) {
	c.t.Helper()
	start, partial := strings.CutSuffix(want, "...")
	if got := reply.String(); err != nil || got != want && (!partial || !strings.HasPrefix(got, start)) {
		c.t.Errorf("%s: got %.200q, %v; want %.200q", what, got, err, want)
	}
}

// script runs lines such as "GET a → (nil)".
func (c client) script(lines ...string) {
	c.t.Helper()
	for _, line := range lines {
		command, want, _ := strings.Cut(line, " → ")
		c.expect(want, strings.Fields(command)...)
	}
}

func (c client) send(text string) {
	c.t.Helper()
	if _, err := c.Write([]byte(text)); err != nil {
		c.t.Errorf("sending %.40q: %v", text, err)
	}
}

// closesWithin checks that nothing more comes before the connection ends.
func (c client) closesWithin(limit time.Duration) {
	c.t.Helper()
	began := time.Now()
	_ = c.SetReadDeadline(began.Add(limit))
	if reply, err := c.Receive(); err == nil || time.Since(began) >= limit {
		c.t.Errorf("after %v got %.80q, %v; want the connection closed", time.Since(began), reply, err)
	}
}
