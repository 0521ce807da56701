package redis

import (
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/internal/testing/resptest"
	"github.com/hearthcache/hearth/node"
)

var (
	seeds     = flag.Int("seeds", 4, "how many sequences of commands to compare, in each version of the protocol")
	firstSeed = flag.Int("seed", 1, "the seed of the first sequence")
)

const batchesPerSeed = 150

// TestSameRepliesAsRedis sends each batch through the next node, as a load balancer might.
func TestSameRepliesAsRedis(t *testing.T) {
	reference, cluster := startRedis(t), startNodes(t, node.Config{})
	compared := 0
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		for _, version := range []string{"2", "3"} {
			t.Run(fmt.Sprintf("seed=%d/RESP%s", seed, version), func(t *testing.T) {
				var pairs []pair
				for _, m := range cluster.Members {
					p := pair{dial(t, reference), dial(t, m.Addrs().Redis)}
					p.compare(t, [][]string{{"HELLO", version}})
					pairs = append(pairs, p)
				}
				pairs[0].compare(t, [][]string{{"FLUSHALL"}})
				g := newGenerator(uint64(seed))
				for i := range batchesPerSeed {
					batch := g.batch()
					pairs[i%len(pairs)].compare(t, batch)
					compared += len(batch)
				}
				pairs[1].compareScans(t, g)
			})
		}
	}
	t.Logf("compared the replies to %d commands", compared)
}

// pair is a connection to each server, in the same state.
type pair struct{ redis, hearth *resptest.Conn }

func (p pair) compare(t *testing.T, batch [][]string) {
	t.Helper()
	want, err := p.redis.Pipeline(batch...)
	if err != nil {
		t.Fatalf("redis-server, at %.80q: %v", batch[len(want)], err)
	}
	got, err := p.hearth.Pipeline(batch...)
	if err != nil {
		t.Fatalf("hearth, at %.80q: %v", batch[len(got)], err)
	}
	var queued [][]string
	for i, args := range batch {
		if !same(args, queued, got[i], want[i]) {
			t.Fatalf("after %.60q\n%.200q\n got %.300q\nwant %.300q", batch[max(i-12, 0):i], args, got[i].Raw, want[i].Raw)
		}
		if want[i].Raw == "+QUEUED\r\n" {
			queued = append(queued, args)
		} else if args[0] == "MULTI" && !want[i].Failed() {
			queued = nil
		}
	}
}

// same allows only for time passing, the order of keys, and what HELLO says of the server.
func same(args []string, queued [][]string, got, want resptest.Reply) bool {
	if got.Raw == want.Raw || got.Raw[0] != want.Raw[0] || len(got.Elements) != len(want.Elements) || want.Failed() {
		return got.Raw == want.Raw
	}
	switch name := args[0]; name {
	case "TTL", "PTTL", "EXPIRETIME", "PEXPIRETIME":
		const slack = 100 // seconds, a tenth of the least difference between two lifetimes
		a, _ := strconv.ParseInt(got.Text, 10, 64)
		b, _ := strconv.ParseInt(want.Text, 10, 64)
		return a > 0 && b > 0 && max(a-b, b-a) <= slack*perSecond(name)
	case "KEYS":
		return slices.Equal(sorted(got.Elements), sorted(want.Elements))
	case "HELLO":
		const version, id = 3, 7
		got.Elements[version], got.Elements[id] = want.Elements[version], want.Elements[id]
		return slices.EqualFunc(got.Elements, want.Elements, func(a, b resptest.Reply) bool { return a.Raw == b.Raw })
	case "EXEC":
		for i := range want.Elements {
			if !same(queued[i], nil, got.Elements[i], want.Elements[i]) {
				return false
			}
		}
		return len(want.Elements) > 0
	}
	return false
}

func sorted(replies []resptest.Reply) (raws []string) {
	for _, reply := range replies {
		raws = append(raws, reply.Raw)
	}
	slices.Sort(raws)
	return raws
}

// compareScans compares whole scans, since cursors differ.
func (p pair) compareScans(t *testing.T, g *generator) {
	t.Helper()
	for range 4 {
		options := []string{"MATCH", g.pattern(), "COUNT", g.of("1", "1000"), "TYPE", g.of("string", "STRING", "string", "hash")}
		if got, want := scanAll(t, options, p.hearth), scanAll(t, options, p.redis); !slices.Equal(got, want) {
			t.Errorf("SCAN %q: got %q, want %q", options, got, want)
		}
	}
}

// scanAll asks each connection in turn for the next part.
func scanAll(t *testing.T, options []string, conns ...*resptest.Conn) []string {
	t.Helper()
	var keys []resptest.Reply
	for i, cursor := 0, "0"; i == 0 || cursor != "0"; i++ {
		reply, err := conns[i%len(conns)].Do(command("SCAN", []string{cursor}, options...)...)
		if err != nil || len(reply.Elements) != 2 {
			t.Fatalf("SCAN %s: %v, %v", cursor, reply, err)
		}
		cursor, keys = reply.Elements[0].Text, append(keys, reply.Elements[1].Elements...)
	}
	return sorted(keys)
}

// Each input goes on a connection of its own, since most end it.
func TestSameRepliesToRawInput(t *testing.T) {
	reference, cluster := startRedis(t), startNodes(t, node.Config{})
	for _, input := range []string{
		"PING\r\n", "\r\n\n  ping  \n", "*0\r\n*-1\r\nPING\r\n", "RESET\r\n", "QUIT\r\nPING\r\n",
		`ECHO "a\x41\n\"b" ` + "\r\n", `ECHO 'it\'s \n'` + "\r\n", `ECHO a"b c"` + "\r\n", `ECHO ""` + "\r\n", `ECHO "\xZZ"` + "\r\n",
		`ECHO "open` + "\r\n", `ECHO "a"b` + "\r\n",
		"*x\r\n", "*99999999999\r\n", "*1\r\n+PING\r\n", "*1\r\n$-1\r\n", "*1\r\n$x\r\n", "*1\r\n$999999999999\r\n", "*1\r\n$04\r\nPING\r\n",
		"HELLO 4\r\n", "HELLO x\r\n", "HELLO 3 what\r\n", "HELLO 3 SETNAME é\r\n", "AUTH a b c\r\n",
		"MULTI\r\nSET a 1\r\nRESET\r\nEXEC\r\nGET a\r\n", "MULTI\r\nQUIT\r\n",
		strings.Repeat("a", 70_000),
	} {
		replies := func(addr string) (all []string) {
			c := dial(t, addr)
			defer c.Close()
			if _, err := c.Write([]byte(input)); err != nil {
				t.Fatal(err)
			}
			if strings.HasSuffix(input, "\n") {
				_, _ = c.Write([]byte("QUIT\r\n"))
			}
			for reply, err := c.Receive(); err == nil; reply, err = c.Receive() {
				all = append(all, reply.Raw)
			}
			return all
		}
		if got, want := replies(cluster.Members[0].Addrs().Redis), replies(reference); !slices.Equal(got, want) {
			t.Errorf("%.60q: got %q, want %q", input, got, want)
		}
	}
}
