package redis

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hearthcache/hearth/internal/testing/resptest"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

func peakMemory(t *testing.T, pid int) (bytes int64) {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, peak, _ := strings.Cut(string(status), "VmHWM:")
	if _, _ = fmt.Sscan(peak, &bytes); bytes == 0 {
		t.Fatalf("no peak in %q: %v", status, err)
	}
	return bytes << 10
}

func TestGreedyClientsOfAFullNodeLeaveItWithinItsMemory(t *testing.T) {
	testprocess.Long(t)
	const maxMemory, clients = 96 << 20, 8
	cluster := testprocess.Start(t, &binary, testprocess.Options{Nodes: 2, Config: anyPort + fmt.Sprintln("max_memory:", maxMemory)})
	addr, value := redisAddr(t, cluster.Nodes[0]), strings.Repeat("v", 1<<20)
	var served atomic.Int64
	var running sync.WaitGroup
	for i := range clients {
		c, key := dial(t, addr), fmt.Sprint("key", i)
		// This one asks for a hundred megabytes, and reads none.
		deaf := dial(t, addr)
		running.Go(func() {
			for round := range 6 {
				fresh := fmt.Sprint(key, ":", round)
				replies, err := c.Pipeline(
					[]string{"MSET", key, value, fresh + "a", value, fresh + "b", value},
					command("MGET", []string{key, fresh + "a", fresh + "b", key}),
					[]string{"EVAL", "local a = redis.call('get', KEYS[1]) or 'xx' " + strings.Repeat("a = a .. a ", 40), "1", key},
					[]string{"SETRANGE", fresh, "2000000", "x"},
				)
				if err != nil {
					t.Error(err)
					return
				}
				if replies[0].Text == "OK" {
					served.Add(1)
				} else if !strings.HasPrefix(replies[0].Text, "ERR overloaded") {
					t.Errorf("MSET: %v", replies[0])
				}
				if round == 0 && i < clients/2 {
					_, _ = deaf.Write(slices.Repeat([]byte("GET "+key+"\r\n"), 100))
				}
			}
		})
	}
	running.Wait()
	if served.Load() < clients {
		t.Errorf("only %d of the large writes were served", served.Load())
	}
	c := dial(t, addr)
	expect(t, c, "OK", "SET", "last", "kept")
	expect(t, c, "kept", "GET", "last")
	stayedWithin(t, cluster, maxMemory)
}

func stayedWithin(t *testing.T, cluster *testprocess.Cluster, maxMemory float64) {
	t.Helper()
	for _, n := range cluster.Nodes {
		peak := float64(peakMemory(t, n.Pid())) / maxMemory
		if t.Logf("%s peaked at %.2f of max_memory", n.Name, peak); peak > 1.1 {
			t.Fail()
		}
	}
}

// A node admits connections while they are idle and cheap, and must bear what they do later.
func TestACrowdOfConnectionsLeavesANodeWithinItsMemory(t *testing.T) {
	testprocess.Long(t)
	const maxMemory, most = 96 << 20, 1000
	release := make(chan struct{})
	origin := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-release }))
	defer origin.Close()
	answer := sync.OnceFunc(func() { close(release) })
	defer answer()
	cluster := testprocess.Start(t, &binary, testprocess.Options{Nodes: 1, Config: anyPort + fmt.Sprintf(
		"max_memory: %d\ncaches: {slow: {redis_db: 1, load_timeout: 2m, origin: '%s/{key}'}}\n", maxMemory, origin.URL)})
	addr := redisAddr(t, cluster.Nodes[0])
	var crowd []*resptest.Conn
	for len(crowd) < most {
		c := dial(t, addr)
		if reply, _ := c.Do("PING"); reply.Text != "PONG" {
			break
		}
		crowd = append(crowd, c)
	}
	t.Logf("%d connections were admitted", len(crowd))

	// One after another, each runs a long pipeline. That leaves nothing behind, so none is refused.
	value := strings.Repeat("v", 300)
	expect(t, crowd[0], "OK", "SET", "a", value)
	for _, c := range crowd {
		replies, err := c.Pipeline(append(slices.Repeat([][]string{{"GET", "a"}}, 200), []string{"SELECT", "1"})...)
		if err != nil || replies[199].Text != value {
			t.Fatalf("got %.100v, %v", replies, err)
		}
	}

	// Then all wait at once, each with thousands of arguments.
	outcomes := make(chan string, len(crowd))
	for _, c := range crowd {
		_, _ = c.Write([]byte("MGET" + strings.Repeat(" k", 8000) + "\r\n"))
		go func() {
			reply, err := c.Receive()
			outcomes <- fmt.Sprint(reply, err)
		}()
	}
	for range len(crowd) * 3 / 4 {
		if got := <-outcomes; !strings.HasPrefix(got, "-ERR overloaded") {
			t.Fatalf("got %.200s", got)
		}
	}
	for _, c := range crowd {
		c.Close()
	}
	answer()
	testprocess.Await(t, "the node to serve again", func() error {
		c := dial(t, addr)
		defer c.Close()
		if reply, err := c.Do("PING"); reply.Text != "PONG" {
			return fmt.Errorf("it says %v, %w", reply, err)
		}
		return nil
	})
	stayedWithin(t, cluster, maxMemory)
}
