package redis_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/resptest"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

// small has 8 MiB of room for commands and replies, and so 4 MiB for one command.
var small = node.Config{MaxMemory: 64 << 20, MaxValueSize: 1 << 20}

var largest = strings.Repeat("x", 1<<20)

func TestOversizedInputIsRefusedAtOnceAndSparesTheConnection(t *testing.T) {
	simulate(t, 1, small, func(t *testing.T, cluster *testcluster.Cluster) {
		c := connect(t, cluster, 0)
		c.script("SET a kept → OK", "MULTI → OK", "DEL a → QUEUED")
		c.send("*3\r\n$3\r\nSET\r\n$1\r\na\r\n$3000000\r\n")
		c.receives("-ERR too large: an argument has 3000000 bytes; max_value_size is 1048576")
		c.send(strings.Repeat("FLUSHALL\r\n", 300_000) + "\r\n")
		c.script("EXEC → -EXECABORT ...", "GET a → kept")

		c.expect("-ERR too large: the command takes more...", "MSET", "a", largest, "b", largest, "c", largest, "d", largest, "e", largest)
		c.expect("-ERR too large: the key has 16385 bytes...", "GET", strings.Repeat("k", 16385))
		c.script("SETRANGE a 1048576 x → -ERR string exceeds...", "GET a → kept")
		c.expect("OK", "SET", "a", largest, "KEEPTTL")
		c.script("APPEND a x → -ERR string exceeds...", "STRLEN a → 1048576")
		c.expect(largest, "GETEX", "a", "EX", "100")
		c.send("*2000000000\r\n")
		c.receives("-ERR too large: the command takes more...")
	})
}

func TestABlockIsBounded(t *testing.T) {
	simulate(t, 1, small, func(t *testing.T, cluster *testcluster.Cluster) {
		c := connect(t, cluster, 0)
		block := func(times int, commands ...[]string) string {
			replies, err := c.Pipeline(slices.Concat([][]string{{"MULTI"}}, slices.Repeat(commands, times), [][]string{{"EXEC"}})...)
			if err != nil {
				t.Fatal(err)
			}
			return replies[len(replies)-1].String()
		}
		for want, got := range map[string]string{
			"-EXECABORT":                  block(10, []string{"SET", "a", largest}),
			"4096 commands on one key":    block(5000, []string{"INCR", "a"}),
			"may copy only four times":    block(50, []string{"SET", "b", ""}, []string{"SETRANGE", "b", "1000000", "x"}),
			"the replies for one key may": block(2, []string{"SETRANGE", "c", "1000000", "x"}, []string{"GET", "c"}),
		} {
			if !strings.Contains(got, want) {
				t.Errorf("got %.200q, want %q in it", got, want)
			}
		}
		c.script("EXISTS a → 0")
		c.expect("OK", "SET", "a", largest)
	})
}

func TestRepliesBeyondTheRoomComeInTurn(t *testing.T) {
	simulate(t, 3, small, func(t *testing.T, cluster *testcluster.Cluster) {
		c := connect(t, cluster, 0)
		var commands [][]string
		for i := range 12 {
			key := fmt.Sprint("k", i)
			c.expect("OK", "SET", key, key+largest[3:])
			commands = append(commands, []string{"GET", key}, []string{"GETEX", key, "EX", "100"}, []string{"GETSET", key, "new"})
		}
		replies, err := c.Pipeline(commands...)
		if err != nil {
			t.Fatal(err)
		}
		for i, reply := range replies {
			c.check(fmt.Sprint(commands[i]), reply, nil, commands[i][1]+largest[3:])
		}
	})
}

func TestClientsThatStallLoseTheirRoom(t *testing.T) {
	simulate(t, 1, small, func(t *testing.T, cluster *testcluster.Cluster) {
		c := connect(t, cluster, 0)
		var stalled []client
		for range 7 {
			stalled = append(stalled, connect(t, cluster, 0))
			stalled[len(stalled)-1].send("*3\r\n$3\r\nSET\r\n$1\r\na\r\n$1048576\r\n")
		}
		last := connect(t, cluster, 0)
		last.send("*3\r\n$3\r\nSET\r\n$1\r\na\r\n$900000\r\n")
		time.Sleep(time.Second)
		c.expect("-ERR overloaded: ...", "SET", "a", largest)
		c.script("SET a small → OK")
		for _, s := range append(stalled, last) {
			s.closesWithin(30 * time.Second)
		}
		c.expect("OK", "SET", "a", largest)

		for range 8 {
			connect(t, cluster, 0).send(strings.Repeat("GET a\r\n", 100))
		}
		time.Sleep(5 * time.Minute)
		c.expect("OK", "SET", "b", largest)
		if info, _ := c.Do("INFO", "clients"); !strings.Contains(info.Text, "connected_clients:1\r") {
			t.Errorf("clients that read nothing are still there:\n%s", info)
		}
	})
}

func TestAClientEarnsTimeByWhatItSendsAndNotByWhatItAnnounces(t *testing.T) {
	simulate(t, 1, node.Config{MaxMemory: 512 << 20}, func(t *testing.T, cluster *testcluster.Cluster) {
		for range 4 {
			connect(t, cluster, 0).send("*3\r\n$3\r\nSET\r\n$1\r\na\r\n$16777216\r\n")
		}
		time.Sleep(15 * time.Second)
		connect(t, cluster, 0).expect("OK", "SET", "b", largest[:200_000])
	})
}

func TestTheTimeForOneLargeBlockIsNotTakenFromTheNextLargeCommand(t *testing.T) {
	simulate(t, 1, small, func(t *testing.T, cluster *testcluster.Cluster) {
		c := connect(t, cluster, 0)
		c.script("MULTI → OK")
		c.expect("QUEUED", "SET", "a", largest)
		c.script("EXEC → [OK]")
		time.Sleep(time.Hour)
		c.expect("OK", "SET", "b", largest)
	})
}

// Without reading ahead, each side would wait for the other to read.
func TestAClientMaySendAWholePipelineBeforeItReads(t *testing.T) {
	cluster := testcluster.Start(t, 1, node.Config{Redis: ":0"})
	c := connect(t, cluster, 0)
	_ = c.SetDeadline(time.Now().Add(time.Minute))
	const count = 2500
	c.send(strings.Repeat(string(resptest.Encode([]string{"ECHO", largest[:10_000]})), count))
	for i := 0; i < count && !t.Failed(); i++ {
		c.receives(largest[:10_000])
	}
}

func TestConnectionsPastTheLimitAreToldWhy(t *testing.T) {
	simulate(t, 1, node.Config{Limits: node.Limits{MaxConnections: 1}}, func(t *testing.T, cluster *testcluster.Cluster) {
		first := connect(t, cluster, 0)
		first.script("PING → PONG")
		connect(t, cluster, 0).receives("-ERR max number of clients reached")
		first.script("PING → PONG")
	})
}
