package redis_test

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

func TestWatchSeesEveryWriteAndNeverPretends(t *testing.T) {
	simulate(t, 3, node.Config{}, func(t *testing.T, cluster *testcluster.Cluster) {
		c, other := connect(t, cluster, 0), connect(t, cluster, 1)
		for _, between := range [][]string{
			{"SET a 1 → OK"}, {"SET a 1 → OK"}, {"EXPIRE a 100 → 1"}, {"DEL a → 1"}, {"SET a 1 → OK", "DEL a → 1"},
			{"SET a 1 → OK", "FLUSHDB → OK"}, {"SET a 1 PX 10 → OK"},
		} {
			c.script("WATCH a → OK")
			other.script(between...)
			time.Sleep(5 * time.Second)
			c.script("MULTI → OK", "SET a lost → QUEUED", "EXEC → (nil)")
		}
		c.script("WATCH a → OK", "MULTI → OK", "SET a 1 → QUEUED", "INCR a → QUEUED", "EXEC → [OK 2]",
			"WATCH a → OK", "MULTI → OK", "SET a 3 → QUEUED", "SET b 3 → QUEUED", "EXEC → -EXECABORT Transaction discarded because of: after WATCH...",
			"WATCH a → OK", "MULTI → OK", "FLUSHDB → QUEUED", "EXEC → -EXECABORT ...",
			"WATCH a → OK", "SELECT 1 → OK", "MULTI → OK", "SET a 3 → QUEUED", "EXEC → -EXECABORT ...", "SELECT 0 → OK",
			"WATCH a b → -ERR only one key...", "MULTI → OK", "SET a 3 → QUEUED", "EXEC → -EXECABORT ...", "MGET a b → [2 (nil)]")
	})
}

func TestAScriptLoadedOnOneNodeRunsThroughAll(t *testing.T) {
	simulate(t, 3, node.Config{}, func(t *testing.T, cluster *testcluster.Cluster) {
		c := connect(t, cluster, 0)
		sha, _ := c.Do("SCRIPT", "LOAD", "return redis.call('incr', KEYS[1])")
		connect(t, cluster, 1).script("SCRIPT EXISTS "+sha.Text+" x → [1 0]", "EVALSHA "+strings.ToUpper(sha.Text)+" 1 a → 1")
		connect(t, cluster, 2).script("EVALSHA " + sha.Text + " 1 a → 2")
		c.script("SCRIPT FLUSH → OK", "EVALSHA "+sha.Text+" 1 a → -NOSCRIPT ...", "EVAL return 2 a b → -ERR a script may have only one key...")
	})
}

func TestNodesWithTheListenerOffHoldKeysAndSayWhatTheyLack(t *testing.T) {
	simulate(t, 1, node.Config{}, func(t *testing.T, cluster *testcluster.Cluster) {
		cluster.Config = node.Config{}
		cluster.Grow(2)
		c, refused := connect(t, cluster, 0), 0
		c.script("SELECT 9 → OK")
		for i := range 30 {
			c.script(fmt.Sprintf("INCR k%d → 1", i))
			if reply, _ := c.Do("EVAL", "return 1", "1", fmt.Sprint("k", i)); strings.Contains(reply.Text, "RedisScripts") {
				refused++
			}
		}
		if refused == 0 || refused == 30 {
			t.Errorf("%d of 30 scripts were refused, want those of two nodes", refused)
		}
		c.script("EXPIRE k1 100 → 1", "SET k2 v EX 100 → OK", "SET k3 v EX 100 → OK", "PERSIST k3 → 1")
		info, _ := c.Do("INFO")
		for _, want := range []string{"\ndb9:keys=30,expires=2,", "\nhearth_members_counted:3\r", "\nconnected_clients:1\r", "\ntotal_commands_processed:65\r"} {
			if !strings.Contains(info.Text, want) {
				t.Errorf("%q is not in:\n%s", want, info)
			}
		}
	})
}

func slowLoads(took time.Duration) map[string]node.CacheConfig {
	return map[string]node.CacheConfig{"default": {Loader: func(ctx context.Context, key string) (node.Loaded, error) {
		select {
		case <-time.After(took):
		case <-ctx.Done():
		}
		return node.Loaded{Value: []byte("loaded " + key)}, nil
	}}}
}

func TestAPipelinesCommandsRunTogetherAndInOrderForEachKey(t *testing.T) {
	simulate(t, 3, node.Config{Caches: slowLoads(time.Second)}, func(t *testing.T, cluster *testcluster.Cluster) {
		c, began := connect(t, cluster, 0), time.Now()
		var all strings.Builder
		for i := range 40 {
			fmt.Fprintf(&all, "GET k%d\r\nAPPEND k%[1]d !\r\nGET k%[1]d\r\n", i)
		}
		c.send(all.String())
		for i := range 40 {
			value := fmt.Sprint("loaded k", i)
			c.receives(value)
			c.receives(fmt.Sprint(len(value) + 1))
			c.receives(value + "!")
		}
		if took := time.Since(began); took > 2500*time.Millisecond {
			t.Errorf("forty loads of a second took %v", took)
		}
	})
}

func TestADrainingNodeAnswersWhatItHasBegunAndThenCloses(t *testing.T) {
	simulate(t, 3, node.Config{Caches: slowLoads(4500 * time.Millisecond)}, func(t *testing.T, cluster *testcluster.Cluster) {
		idle, inBlock, busy, other := connect(t, cluster, 0), connect(t, cluster, 0), connect(t, cluster, 0), connect(t, cluster, 1)
		inBlock.script("MULTI → OK", "SET b 1 → QUEUED")
		busy.send("GET a\r\nINCR n\r\n")
		time.Sleep(100 * time.Millisecond)
		var reading sync.WaitGroup
		reading.Go(func() {
			busy.receives("loaded a")
			busy.receives("1")
		})
		cluster.Drain(cluster.Members[0])
		reading.Wait()
		for _, c := range []client{idle, inBlock, busy} {
			c.closesWithin(time.Second)
		}
		other.script("GET n → 1", "EXISTS b → 0")
	})
}
