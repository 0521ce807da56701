package redis

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/internal/testing/resptest"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

const tooOld = "-ERR unsupported until every node runs this release"

func TestAClusterWithAMemberOfTheLastRelease(t *testing.T) {
	testprocess.Long(t)
	released := &testprocess.Binary{Released: true}
	defer released.Remove()
	cluster := testprocess.Start(t, &binary, testprocess.Options{Nodes: 2, Env: []string{"HEARTH_REDIS=127.0.0.1:0"}})
	old := cluster.Add()
	old.Binary, old.Env = released, []string{"HEARTH_REDIS="}
	old.Start()
	old.WaitReady()
	cluster.WaitSettled()
	c := dial(t, redisAddr(t, cluster.Nodes[0]))

	refusesOnlyWhatItCannotDo(t, c)
	counts := countThroughAKill(t, c, cluster.Nodes[1])

	old.Stop()
	old.Binary, old.Env = &binary, nil
	old.Start()
	old.WaitReady()
	cluster.WaitSettled()
	for key, count := range counts {
		reply, err := c.Do("INCRBY", key, "0")
		if n, _ := strconv.Atoi(reply.Text); err != nil || reply.Failed() || n < count.done || n > count.done+count.unknown {
			t.Errorf("after the upgrade %s is %v, %v; its increments were %+v", key, reply, err, count)
		}
	}
}

func refusesOnlyWhatItCannotDo(t *testing.T, c *resptest.Conn) {
	t.Helper()
	const keys = 60
	refused := 0
	for i := range keys {
		key := fmt.Sprint("key", i)
		for _, plain := range [][]string{
			{"OK", "SET", key, "1", "EX", "100000"}, {"0", "SETNX", key, "2"}, {"1", "EXISTS", key}, {"1", "TOUCH", key},
			{"1", "STRLEN", key}, {"1", "GETRANGE", key, "0", "5"}, {"[1]", "MGET", key},
		} {
			expect(t, c, plain[0], plain[1:]...)
		}
		if ttl, err := c.Do("TTL", key); !strings.HasPrefix(ttl.Text, "999") && ttl.Text != "100000" {
			t.Errorf("the TTL of %s is %v, %v", key, ttl, err)
		}
		if reply, _ := c.Do("INCR", key); reply.Text == "2" {
			continue
		}
		refused++
		for _, commands := range [][][]string{
			{{"INCR", key}}, {{"DEL", key}}, {{"EXPIRE", key, "0"}}, {{"SET", key, "3", "GET"}}, {{"WATCH", key}}, {{"UNWATCH"}, {"GETDEL", key}},
			{{"EVAL", "return redis.call('del', KEYS[1])", "1", key}}, {{"MULTI"}, {"SET", key, "3"}, {"EXPIRE", key, "5"}, {"EXEC"}},
		} {
			if replies, err := c.Pipeline(commands...); !strings.Contains(fmt.Sprint(replies), tooOld) {
				t.Errorf("%q: got %v, %v", commands, replies, err)
			}
		}
		expect(t, c, "1", "GET", key)
	}
	if refused == 0 || refused == keys {
		t.Errorf("%d of %d keys were refused, want about a third", refused, keys)
	}
	expect(t, c, fmt.Sprint(keys), "DBSIZE")
	if listed := scanAll(t, nil, c); len(listed) != keys {
		t.Errorf("SCAN listed %d of %d keys", len(listed), keys)
	}

	// The older node lacks the caches that need no config, but backs them up.
	expect(t, c, "OK", "SELECT", "1")
	for i := range keys {
		key := fmt.Sprint("key", i)
		if reply, _ := c.Do("SET", key, "1"); !strings.HasPrefix(reply.String(), tooOld) {
			expect(t, c, "1", "GET", key)
		}
	}
	for _, args := range [][]string{{"DBSIZE"}, {"KEYS", "*"}, {"FLUSHDB"}} {
		if reply, err := c.Do(args...); !strings.HasPrefix(reply.String(), tooOld) {
			t.Errorf("%q: got %v, %v", args, reply, err)
		}
	}
	expect(t, c, "OK", "SELECT", "0")
}

// increments counts those of one key that were not refused.
type increments struct{ done, unknown int }

// countThroughAKill has the older member inherit writes that were under way. It
// cannot look up their outcomes, and the client must not be told that they were refused.
func countThroughAKill(t *testing.T, c *resptest.Conn, victim *testprocess.Node) map[string]increments {
	t.Helper()
	var commands [][]string
	for i := range 500 {
		commands = append(commands, []string{"INCR", fmt.Sprint("count", i)})
	}
	counts, killed := map[string]increments{}, make(chan struct{})
	for round, last := 0, false; !last; round++ {
		select {
		case <-killed:
			last = true
		default:
		}
		if round == 3 {
			go func() {
				defer close(killed)
				victim.Kill()
			}()
		}
		replies, err := c.Pipeline(commands...)
		if err != nil {
			t.Fatal(err)
		}
		for i, reply := range replies {
			count := counts[commands[i][1]]
			switch text := reply.String(); {
			case !reply.Failed():
				count.done++
			case strings.HasPrefix(text, "-ERR outcome unknown"):
				count.unknown++
			case !strings.HasPrefix(text, tooOld):
				t.Errorf("%q: %s", commands[i], text)
			}
			counts[commands[i][1]] = count
		}
	}
	return counts
}
