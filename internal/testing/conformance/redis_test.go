package conformance

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/resptest"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/lua"
)

// withRedis turns the Redis listener on, with the subject's cache as database 0.
func withRedis(cluster *testcluster.Cluster) {
	config := cluster.Config.Caches["c"]
	config.RedisDB = new(0)
	cluster.Config.Caches["c"], cluster.Config.Redis, cluster.Config.RedisScripts = config, ":0", lua.New()
}

func (s *subject) redis(member int) *resptest.Conn { return s.cluster.Redis(s.cluster.Members[member]) }

// replies sends commands, which semicolons part, as a pipeline, and checks the last reply.
func (s *subject) replies(c *resptest.Conn, commands, want string) {
	s.Helper()
	var all [][]string
	for command := range strings.SplitSeq(commands, ";") {
		all = append(all, strings.Fields(command))
	}
	if got, err := c.Pipeline(all...); err != nil {
		s.ok(err)
	} else {
		equal(s, commands, got[len(got)-1].String(), want)
	}
}

func TestRedisClientsSeeTheSameEntries(t *testing.T) {
	eachWay(t, node.CacheConfig{TTL: time.Hour}, func(s *subject) {
		c := s.redis(1)
		s.set("a", "1", cache.WithTTL(time.Minute), cache.WithMetadata(map[string]string{"by": "sdk"}))
		s.gets("a", "1")
		s.replies(c, "APPEND a 0; INCR a; TTL a", "60")
		s.sees("a", "11")
		equal(s, "metadata", s.inspect("a").Metadata["by"], "sdk")
		s.replies(c, "SET a 2; TTL a", "3600")
		s.replies(c, "MULTI; SET a 3; TTL a; PERSIST a; TTL a; EXEC", "[OK 3600 1 -1]")
		equal(s, "eternal", s.inspect("a").Eternal(), true)
		s.replies(c, "PEXPIRE a 1500", "1")
		time.Sleep(1500 * time.Millisecond)
		s.holds("a", absent)

		s.replies(c, "SET a zero; SELECT 7; SET a seven; SELECT 8; FLUSHDB; GET a", "(nil)")
		s.sees("a", "zero")
		equal(s, "database 7", text(s.handle("redis-7").Get(s.ctx, "a")), "seven")
		equal(s, "the default cache", text(s.handle("default").Get(s.ctx, "a")), absent)
	}, withRedis)
}

func TestRedisBlockIsOneWriteToAWatcher(t *testing.T) {
	sdk.simulate(t, node.CacheConfig{}, func(s *subject) {
		watcher, err := s.c.Watch(s.ctx, "")
		s.ok(err)
		defer watcher.Close()
		s.replies(s.redis(0), "MULTI; MSET a 1; INCR a; EXPIRE a 100; EXEC; EXPIRE a 5; DEL a; DEL a; SET a end", "OK")
		for _, want := range []string{"set 2", "delete 2", "set end"} {
			event, err := watcher.Next(s.ctx)
			s.ok(err)
			equal(s, "event", fmt.Sprintf("%s %s", event.Kind, event.Value), want)
		}
	}, withRedis)
}

func TestRedisWritesApplyOnceAndInOrderThroughMovesAndACrash(t *testing.T) {
	embedded.simulate(t, node.CacheConfig{}, func(s *subject) {
		keys, conns := numbered("k", 20), []*resptest.Conn{s.redis(0), s.redis(1)}
		stop, rounds := make(chan struct{}), make([]int, len(conns))
		wait := background(func() {
			concurrently(len(conns), func(i int) {
				for ; !s.Failed(); rounds[i]++ {
					select {
					case <-stop:
						return
					case <-time.After(20 * time.Millisecond):
					}
					var commands []string
					for _, key := range keys {
						commands = append(commands, fmt.Sprintf("INCR %s; APPEND log%d%[1]s a; APPEND log%[2]d%[1]s b", key, i))
					}
					s.replies(conns[i], strings.Join(commands, ";")+"; PING", "PONG")
				}
			})
		})
		s.reshuffle()
		s.cluster.Crash(s.cluster.Members[2])
		time.Sleep(4 * time.Second)
		close(stop)
		wait()
		for _, key := range keys {
			s.holds(key, fmt.Sprint(rounds[0]+rounds[1]))
			s.holds("log0"+key, strings.Repeat("ab", rounds[0]))
			s.holds("log1"+key, strings.Repeat("ab", rounds[1]))
		}
	}, withRedis)
}

func TestRedisScanMissesNoKeyThroughMoves(t *testing.T) {
	embedded.simulate(t, node.CacheConfig{}, func(s *subject) {
		keys, conns := numbered("k", 500), []*resptest.Conn{s.redis(0), s.redis(1)}
		s.fill(keys, "v")
		var found []string
		for i, cursor := 0, "0"; i == 0 || cursor != "0"; i++ {
			if i == 5 {
				s.reshuffle()
			}
			reply, err := conns[i%2].Do("SCAN", cursor)
			if err != nil || reply.Failed() {
				s.Fatal(reply, err)
			}
			cursor = reply.Elements[0].Text
			for _, key := range reply.Elements[1].Elements {
				found = append(found, key.Text)
			}
		}
		slices.Sort(found)
		equal(s, "the keys", fmt.Sprint(found), fmt.Sprint(keys))
		equal(s, "the moves happened", s.cluster.Members[2].Name != "n3", true)
	}, withRedis)
}

func TestRedisWriteDuringALoadVoidsIt(t *testing.T) {
	embedded.simulate(t, node.CacheConfig{}, func(s *subject) {
		c := s.redis(1)
		for key, want := range map[string]string{"DEL": absent, "GETDEL": absent, "INCR": "1"} {
			started, release := make(chan struct{}, 1), make(chan struct{})
			first := true
			wait := background(func() {
				_, _ = s.c.GetOrLoad(s.ctx, key, func(context.Context) ([]byte, error) {
					if !first {
						return nil, cache.ErrNotFound
					}
					first = false
					started <- struct{}{}
					<-release
					return []byte("old"), nil
				})
			})
			<-started
			s.replies(c, key+" "+key+"; PING", "PONG")
			close(release)
			wait()
			s.holds(key, want)
		}
	}, withRedis)
}
