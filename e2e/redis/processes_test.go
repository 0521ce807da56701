package redis

import (
	"context"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/hearthcache/hearth/internal/testing/resptest"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/node"
)

const anyPort = "redis: 127.0.0.1:0\n"

func redisAddr(t *testing.T, n *testprocess.Node) (addr string) {
	t.Helper()
	testprocess.Await(t, n.Name+" to log its address", func() error {
		found := regexp.MustCompile(` redis=(\S+)`).FindStringSubmatch(n.Log())
		if found == nil {
			return fmt.Errorf("its log is %q", n.Log())
		}
		addr = found[1]
		return nil
	})
	return addr
}

func TestAClientOfASurvivorNoticesNeitherADrainNorAKill(t *testing.T) {
	testprocess.Long(t)
	const clients, keysEach = 4, 16
	cluster := testprocess.Start(t, &binary, testprocess.Options{Nodes: 4, Config: anyPort})
	ctx, stop := context.WithCancel(t.Context())
	var rounds [clients]atomic.Int64
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	for i := range clients {
		c := dial(t, redisAddr(t, cluster.Nodes[0]))
		running.Go(func() {
			// Each reply shows that the round before was applied, and only once.
			for n := 1; ctx.Err() == nil && !t.Failed(); n++ {
				var commands [][]string
				var want []string
				for k := range keysEach {
					key := fmt.Sprint(i, ":", k)
					commands = append(commands, []string{"INCR", "count" + key}, []string{"EXISTS", fmt.Sprint(key, ":", n-1)},
						[]string{"SET", fmt.Sprint(key, ":", n), "v"}, []string{"EVAL", "return redis.call('incr', KEYS[1])", "1", "script" + key})
					want = append(want, fmt.Sprint(n), fmt.Sprint(min(n-1, 1)), "OK", fmt.Sprint(n))
				}
				if got, err := c.Pipeline(commands...); err != nil || fmt.Sprint(got) != fmt.Sprint(want) {
					t.Errorf("round %d: got %v, %v", n, got, err)
				}
				rounds[i].Add(1)
			}
		})
	}
	progress := func() {
		for i := range rounds {
			goal := rounds[i].Load() + 3
			testprocess.Await(t, "the clients to go on", func() error {
				if rounds[i].Load() < goal && !t.Failed() {
					return fmt.Errorf("client %d is at round %d", i, rounds[i].Load())
				}
				return nil
			})
		}
	}
	progress()
	cluster.Nodes[1].Stop()
	cluster.WaitSettled()
	progress()
	cluster.Nodes[2].Kill()
	progress()
	stop()
	running.Wait()
	total := int64(0)
	for i := range rounds {
		total += keysEach * (2 + rounds[i].Load())
	}
	expect(t, dial(t, redisAddr(t, cluster.Nodes[3])), fmt.Sprint(total), "DBSIZE")
}

func TestAThousandClientsThatMissOneKeyCauseOneLoad(t *testing.T) {
	const clients = 1000
	var loads atomic.Int64
	release := make(chan struct{})
	cluster := startNodes(t, node.Config{Caches: map[string]node.CacheConfig{"users": {
		RedisDB: new(5), LoadTimeout: patience,
		Loader: func(ctx context.Context, key string) (node.Loaded, error) {
			loads.Add(1)
			select {
			case <-release:
			case <-ctx.Done():
			}
			return node.Loaded{Value: []byte("user " + key)}, nil
		},
	}}})
	addrs := addrsOf(cluster)
	conns := make([]*resptest.Conn, clients)
	for i := range conns {
		conns[i] = dial(t, addrs[i%len(addrs)])
		expect(t, conns[i], "OK", "SELECT", "5")
	}
	var asking sync.WaitGroup
	for _, c := range conns {
		asking.Go(func() { expect(t, c, "user 42", "GET", "42") })
	}
	observer := dial(t, addrs[0])
	testprocess.Await(t, "every client to miss", func() error {
		if stats, err := observer.Do("INFO", "stats"); !strings.Contains(stats.Text, fmt.Sprintf("keyspace_misses:%d\r", clients)) {
			return fmt.Errorf("%v, %w", stats, err)
		}
		return nil
	})
	close(release)
	asking.Wait()
	if loads.Load() != 1 {
		t.Errorf("there were %d loads", loads.Load())
	}
}
