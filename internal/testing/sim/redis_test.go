package sim

import (
	"context"
	"crypto/sha1"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/resptest"
	"github.com/hearthcache/hearth/internal/testing/sim/history"
)

const redisPort = 7404

// compareScript is CompareAndSwap, or with no value CompareAndDelete. No value is ever written twice.
const compareScript = `if redis.call('get', KEYS[1]) ~= ARGV[1] then return 0 end
if ARGV[2] == '' then redis.call('del', KEYS[1]) else redis.call('set', KEYS[1], unpack(ARGV, 2)) end
return 1`

// compareScriptKey is where a node stores the script, in a cache of its own, when it first runs it.
func compareScriptKey() string { return fmt.Sprintf("%x", sha1.Sum([]byte(compareScript))) }

func (r *run) ranScript(during history.Span) bool {
	return slices.ContainsFunc(r.callers, func(c *caller) bool {
		return c.redis != nil && slices.ContainsFunc(c.ops, func(op *history.Op) bool {
			return (op.Kind == history.CompareAndSwap || op.Kind == history.CompareAndDelete) && op.Overlaps(during)
		})
	})
}

// redisClient reaches the busy cache through one node's Redis listener.
type redisClient struct {
	network netenv.Network
	addr    string
	conn    *resptest.Conn
}

func (c *caller) actThroughRedis() {
	d := c.rand
	switch roll := d.IntN(100); {
	case roll < 40:
		c.throughRedis(pick(d, history.Get, history.Get, history.Lookup, history.Contains), c.key(), "")
	case roll < 75:
		c.throughRedis(pick(d, history.Set, history.Set, history.Delete, history.Take, history.SetIfAbsent, history.Replace, history.Swap), c.key(), "")
	case roll < 85:
		key := c.key()
		if read := c.throughRedis(history.Lookup, key, ""); read.Got != "" {
			c.throughRedis(pick(d, history.CompareAndSwap, history.CompareAndDelete), key, read.Got)
		}
	default:
		c.throughRedis(history.Increment, counterKey, "")
	}
}

func (c *caller) throughRedis(kind history.Kind, key, expect string) *history.Op {
	op := c.newOp(kind, key)
	op.Expect, op.Lifetimes = expect, history.Lifetimes{TTL: op.TTL.Truncate(ms)}
	c.record([]*history.Op{op}, func(ctx context.Context) []error {
		reply, err := c.redis.do(ctx, redisCommands(op, c.rand))
		switch {
		case err != nil:
		case kind == history.Contains || kind == history.CompareAndSwap || kind == history.CompareAndDelete:
			op.OK = reply.Text == "1"
		case kind == history.SetIfAbsent || kind == history.Replace:
			op.OK = !reply.Null()
		case kind != history.Set && kind != history.Delete && !reply.Null():
			op.Got = reply.Text
		}
		return []error{err}
	})
	return op
}

// redisCommands returns commands whose last reply answers op. Some are blocks
// with a step in between, which nobody may ever see.
func redisCommands(op *history.Op, d random) [][]string {
	one := func(args ...string) [][]string { return [][]string{args} }
	set := func(options ...string) []string {
		if op.TTL > 0 {
			options = append(options, "PX", fmt.Sprint(op.TTL.Milliseconds()))
		}
		return append([]string{"SET", op.Key, op.Value}, options...)
	}
	switch op.Kind {
	case history.Get:
		return one("GET", op.Key)
	case history.Lookup:
		return one("GETRANGE", op.Key, "0", "-1")
	case history.Contains:
		return one("EXISTS", op.Key)
	case history.Set:
		if d.oneIn(2) {
			return [][]string{{"MULTI"}, {"MSET", op.Key, "half-done"}, set(), {"EXEC"}}
		}
		return one(set()...)
	case history.SetIfAbsent:
		return one(set("NX")...)
	case history.Replace:
		return one(set("XX")...)
	case history.Swap:
		return one(set("GET")...)
	case history.Delete:
		return one("DEL", op.Key)
	case history.Take:
		return one("GETDEL", op.Key)
	case history.CompareAndSwap, history.CompareAndDelete:
		return one(append([]string{"EVAL", compareScript, "1", op.Key, op.Expect}, set()[2:]...)...)
	case history.Increment:
		if d.oneIn(2) {
			return [][]string{{"MULTI"}, {"DECR", op.Key}, {"INCRBY", op.Key, strconv.FormatInt(op.Delta+1, 10)}, {"EXEC"}}
		}
		return one("INCRBY", op.Key, strconv.FormatInt(op.Delta, 10))
	default:
		panic("no command for " + op.Kind)
	}
}

// do returns the last reply. As any client must, it drops a connection on which it has stopped waiting.
func (r *redisClient) do(ctx context.Context, commands [][]string) (resptest.Reply, error) {
	if r.conn == nil {
		conn, err := r.network.Dial(ctx, r.addr)
		if err != nil {
			return resptest.Reply{}, err
		}
		r.conn = resptest.New(conn)
	}
	conn := r.conn
	stop := context.AfterFunc(ctx, func() { _ = conn.SetDeadline(time.Now()) })
	replies, err := conn.Pipeline(commands...)
	if !stop() || err != nil {
		r.close()
	}
	if err != nil {
		return resptest.Reply{}, fmt.Errorf("%w: %w", cache.ErrOutcomeUnknown, err)
	}
	reply := replies[len(replies)-1]
	if n := len(reply.Elements); n > 0 {
		reply = reply.Elements[n-1]
	}
	switch {
	case !reply.Failed():
		return reply, nil
	case strings.HasPrefix(reply.Text, "ERR outcome unknown"):
		return reply, fmt.Errorf("%w: %s", cache.ErrOutcomeUnknown, reply.Text)
	}
	return reply, errors.New(reply.Text)
}

func (r *redisClient) close() {
	if r != nil && r.conn != nil {
		_ = r.conn.Close()
		r.conn = nil
	}
}
