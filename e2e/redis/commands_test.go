package redis

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"
)

// generator makes random commands, of which many are wrong in some way.
type generator struct {
	*rand.Rand
	// epoch is a Unix time far enough ahead that no deadline after it comes near a relative one.
	epoch int64
	// lifetimes makes each relative lifetime differ from the others by more than a test lasts.
	lifetimes []int
}

func newGenerator(seed uint64) *generator {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0)), epoch: time.Now().Unix() + 20*365*24*3600}
	g.lifetimes = g.Perm(100_000)
	return g
}

func (g *generator) of(choices ...string) string { return choices[g.IntN(len(choices))] }
func (g *generator) oneIn(n int) bool            { return g.IntN(n) == 0 }

var keys = []string{"a", "a", "b", "b", "n", "n", "ab", "user:1", "user:2", "", "x\r\n\x00y", "[*]"}

func (g *generator) key() string { return g.of(keys...) }

func (g *generator) integer() string {
	if g.oneIn(5) {
		return g.of("9223372036854775807", "-9223372036854775808", "9223372036854775808", "+1", "01", "-0", " 1", "", "1.5", "x")
	}
	return fmt.Sprint(g.IntN(24) - 8)
}

func (g *generator) float() string {
	if g.oneIn(3) {
		return g.of("inf", "-Infinity", "nan", "1e3", "-2.5E-3", ".5", "5.", "0x1p4", "0x1e", "1e-30", "1e30", "1e5000", "1e-5000", "1p2", "1_0", "1 ", "", "+3", "--1", "e", "1e")
	}
	return fmt.Sprintf("%.*f", g.IntN(4), g.NormFloat64()*50)
}

func (g *generator) value() string {
	switch g.IntN(12) {
	case 0, 1, 2, 3, 4:
		return g.integer()
	case 5:
		return g.float()
	case 6:
		return strings.Repeat("long", 1<<g.IntN(14))
	}
	return g.of("", "v", "hello world", "\x00\xff\r\n")
}

// lifetime returns an amount of seconds or milliseconds that is invalid, over already, or long.
func (g *generator) lifetime(perSecond int64, absolute bool) string {
	switch {
	case g.oneIn(6):
		return g.of("0", "-1", "x", "", "1.0", "-9223372036854775808", "9223372036854775808")
	case g.oneIn(12) && (perSecond == 1 || !absolute):
		return "9223372036854775807"
	case absolute && g.oneIn(6):
		return "1000"
	case absolute:
		return fmt.Sprint((g.epoch + g.Int64N(4)*1000) * perSecond)
	}
	next := g.lifetimes[0]
	g.lifetimes = g.lifetimes[1:]
	return fmt.Sprint(int64(next+1) * 1000 * perSecond)
}

func (g *generator) setOptions() (options []string) {
	for range g.IntN(4) {
		option := g.of("NX", "xx", "GET", "get", "KEEPTTL", "PERSIST", "EX", "ex", "PX", "EXAT", "pxat", "bogus")
		options = append(options, option)
		if lower := strings.ToLower(option); lower[1] == 'x' && lower[0] != 'n' && lower[0] != 'x' {
			options = append(options, g.lifetime(map[byte]int64{'e': 1, 'p': 1000}[lower[0]], len(lower) == 4))
		}
	}
	return options
}

func (g *generator) some(least, most int, each func() []string) (args []string) {
	for range least + g.IntN(most-least+1) {
		args = append(args, each()...)
	}
	return args
}

func command(name string, first []string, rest ...string) []string {
	return append(append([]string{name}, first...), rest...)
}

// onKey returns a command whose keys all come from key.
func (g *generator) onKey(key func() string) []string {
	one := func() []string { return []string{key()} }
	switch g.IntN(20) {
	case 0, 1, 2:
		return command("SET", []string{key(), g.value()}, g.setOptions()...)
	case 3:
		return command("GETEX", one(), g.setOptions()...)
	case 4, 5, 6:
		return command(g.of("GET", "get", "GETDEL", "STRLEN", "TYPE", "INCR", "DECR", "PERSIST"), one())
	case 7, 8:
		return command(g.of("TTL", "PTTL", "EXPIRETIME", "PEXPIRETIME"), one())
	case 9, 10:
		return command(g.of("SET", "SETNX", "GETSET", "APPEND"), one(), g.value())
	case 11:
		return command(g.of("INCRBY", "DECRBY"), one(), g.integer())
	case 12:
		return command("INCRBYFLOAT", one(), g.float())
	case 13:
		return command(g.of("GETRANGE", "SUBSTR"), one(), g.integer(), g.integer())
	case 14:
		// Redis 7.0 overflows on the very largest offset, and tries to allocate it.
		return command("SETRANGE", one(), strings.Replace(g.integer(), "9223372036854775807", "999999999999", 1), g.value())
	case 15:
		name := g.of("SETEX", "PSETEX")
		return command(name, one(), g.lifetime(perSecond(name), false), g.value())
	case 16, 17:
		name := g.of("EXPIRE", "PEXPIRE", "EXPIREAT", "PEXPIREAT")
		return command(name, []string{key(), g.lifetime(perSecond(name), strings.HasSuffix(name, "AT"))},
			g.some(0, 2, func() []string { return []string{g.of("NX", "XX", "gt", "LT", "LT", "GT", "ZZ")} })...)
	case 18:
		return command(g.of("MGET", "DEL", "UNLINK", "EXISTS", "TOUCH"), g.some(1, 4, one))
	}
	return command("MSET", g.some(1, 3, func() []string { return []string{key(), g.value()} }))
}

func perSecond(name string) int64 {
	if name[0] == 'P' {
		return 1000
	}
	return 1
}

// scripts has those of django-redis, redis-py's locks and Laravel, and then the corners of the language.
var scripts = []string{
	"local exists = redis.call('EXISTS', KEYS[1])\nif (exists == 1) then\n return redis.call('INCRBY', KEYS[1], ARGV[1])\nelse return false end",
	"local token = redis.call('get', KEYS[1])\nif not token or token ~= ARGV[1] then return 0 end\nredis.call('del', KEYS[1])\nreturn 1",
	"return redis.call('exists',KEYS[1])<1 and redis.call('setex',KEYS[1],200000000,ARGV[1])",
	"return {redis.pcall('incr', KEYS[1]), redis.call('mget', KEYS[1], KEYS[1]), #ARGV, 3.7, true, false, 'x', nil, 1}",
	"redis.call('append', KEYS[1], 1/4) return redis.call('set', KEYS[1], unpack(ARGV))",
	"return {tostring(0.1 + 0.2), 10 / 4 .. '', 2^53 .. '|' .. -7 % 3, tonumber('0x10'), tonumber(' 1e2 '), type(tonumber('z')), tonumber('7', 8)}",
	"return string.format('%5.1f|%-4d|%s|%x|%g|%%', 2.25, 7, 1.5, 255, 1e20) .. ARGV[1]:sub(2, -2):upper() .. string.len(ARGV[1])",
	"local t = {a = 1} t[1] = math.max(1, math.floor(2.5), '3') t[2] = t.a return {t, table.getn(t), redis.sha1hex('')}",
	"if #ARGV[1] > 1 then return redis.error_reply('MY own error') end return redis.status_reply('FINE')",
	"local a, b, zeros = 1, ARGV[1], '010' a, b = b, a return {a, b, zeros + 1, -zeros}",
	"local ok, why = pcall(redis.call, 'incrby', KEYS[1], 'x') return {ok, why}",
}

func (g *generator) script(key string) []string {
	return []string{"EVAL", g.of(scripts...), "1", key, g.value()}
}

func (g *generator) pattern() string {
	return g.of("*", "a*", "user:?", "*[12]", "[^a-b]*", "[b-a]", "\\[\\*]", "*b", "u*r*1", "x*y", "[", "a", "?", "[a\\]n]")
}

func (g *generator) other() []string {
	switch g.IntN(14) {
	case 0:
		return []string{"SELECT", g.of("0", "0", "1", "15", "16", "-1", "x", "9999999999")}
	case 1:
		return command(g.of("PING", "ECHO"), g.some(0, 2, func() []string { return []string{g.value()} }))
	case 2, 3:
		return []string{"KEYS", g.pattern()}
	case 5:
		return command("FLUSHDB", g.some(0, 1, func() []string { return []string{g.of("SYNC", "async", "now")} }))
	case 6:
		return command(g.of("NOSUCH", "no\r\nsuch"), g.some(0, 3, func() []string { return []string{g.value()} }))
	case 7:
		return strings.Fields(g.of("CLIENT GETNAME", "CLIENT SETNAME me", "CLIENT SETNAME é", "CLIENT SETNAME", "CLIENT NOSUCH", "CLIENT",
			"CONFIG GET databases", "CONFIG GET nosuch", "CLUSTER SLOTS", "FUNCTION FLUSH", "FUNCTION FLUSH x", "UNWATCH", "COMMAND INFO nosuch"))
	case 8:
		return strings.Fields(g.of("SCAN x", "SCAN 0 COUNT 0", "SCAN 0 COUNT x", "SCAN 0 MATCH", "SCAN 0 A B", "MSET a b c", "SCRIPT KILL", "SCRIPT FLUSH x",
			"EVAL return 2 a", "EVAL return -1", "EVAL return x", "EVAL return 0", "EVALSHA abc 0", "EVALSHA "+strings.Repeat("0", 40)+" 0"))
	case 9:
		return []string{"SCRIPT", "LOAD", g.of(scripts...)}
	case 10:
		whole := g.onKey(g.key)
		return whole[:len(whole)-1]
	}
	return g.script(g.key())
}

func (g *generator) single() []string {
	if g.oneIn(5) {
		return g.other()
	}
	return g.onKey(g.key)
}

// batch returns commands that leave the connection outside any block.
func (g *generator) batch() (commands [][]string) {
	for range 1 + g.IntN(1<<g.IntN(7)) {
		switch g.IntN(32) {
		case 0, 1:
			commands = append(commands, []string{"MULTI"})
			for range g.IntN(8) {
				commands = append(commands, g.single())
			}
			if g.oneIn(10) {
				commands = append(commands, strings.Fields(g.of("MULTI", "WATCH a", "EXEC now")))
			}
			commands = append(commands, []string{g.of("EXEC", "EXEC", "EXEC", "EXEC", "DISCARD")})
		case 2:
			commands = append(commands, g.watched()...)
		case 3:
			// Redis counts a key that has expired until something looks at it.
			commands = append(commands, command("EXISTS", keys), []string{"DBSIZE"})
		default:
			commands = append(commands, g.single())
		}
	}
	return commands
}

func (g *generator) watched() [][]string {
	key := g.key()
	commands := [][]string{{"WATCH", key}}
	if g.oneIn(2) {
		commands = append(commands, [][]string{{"SET", key, "changed"}, {"GET", key}, {"SETNX", key, "new"}, {"PERSIST", key}, {"INCR", key}}[g.IntN(5)])
	}
	commands = append(commands, []string{"MULTI"})
	for range g.IntN(4) {
		commands = append(commands, g.onKey(func() string { return key }))
	}
	return append(commands, []string{"EXEC"})
}
