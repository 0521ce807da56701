package redis

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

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
	for _, n := range cluster.Nodes {
		peak := float64(peakMemory(t, n.Pid())) / maxMemory
		if t.Logf("%s peaked at %.2f of max_memory, and %d writes were served", n.Name, peak, served.Load()); peak > 1.1 {
			t.Fail()
		}
	}
}
