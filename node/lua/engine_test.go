package lua

import (
	"runtime"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/node/internal/redis/command"
)

// What scripts compute is compared with a real Redis in e2e/redis. These are the limits.
func TestAScriptCanNeitherEscapeNorRunAway(t *testing.T) {
	interpreter := command.NewInterpreter(New(), 16<<20, nil)
	times := strings.Repeat
	for _, c := range []struct{ want, script string }{
		{"a loop", "while true do end"},
		{"a loop", "if false then repeat until false end"},
		{"a loop", "do for i = 1, 1e9 do end end"},
		{"a loop", "for k in ARGV do end"},
		{"a loop", "::again:: goto again"},
		{"a function", "local function f() return f() end return f()"},
		{"a function", "return {[1] = pcall(function() end)}"},
		{"a function", "function redis.call() end"},
		{"deep nesting", "return 1" + times("+1", 5000)},
		{"deep nesting", "return " + times("{", 5000) + times("}", 5000)},
		{"so many statements", "local a = '5e-324' return {" + times("a+a,", 3000) + "}"},
		{"too many steps", "local a = '5e-324' local t = {" + times("a,", 400) + "} " + times("math.max(unpack(t)) ", 100)},
		{"the limit is 16384", times(" ", 16385)},
		{"Error compiling", "\x1bLuaQ"},

		{"nonexistent global variable 'os'", "return os.exit()"},
		{"nonexistent global variable 'io'", "return io.open('x')"},
		{"nonexistent global variable 'require'", "return require('os')"},
		{"nonexistent global variable 'loadstring'", "return loadstring('return 1')()"},
		{"nonexistent global variable 'setmetatable'", "return setmetatable({}, {})"},
		{"nonexistent global variable '_G'", "return _G"},
		{"readonly", "leak = 1"},
		{"readonly", "ARGV = 1"},
		{"readonly", "local s = string s.len = nil"},
		{"not its one declared key", "return redis.call('get', 'other')"},
		{"Unknown Redis command", "return redis.call('flushall')"},
		{"Unknown Redis command", "return redis.call('eval', 'return 1', 0)"},

		{"non-function", "return string.rep('x', 1e9)"},
		{"non-function", "return ('x'):rep(1e9)"},
		{"too large", "local a = 'xx' " + times("a = a .. a ", 40)},
		{"too large", "local a = 'xx' " + times("a = string.format('%s%s', a, a) ", 40)},
		{"too large", "local a = 'xx' " + times("pcall(error) a = a .. a ", 40)},
		{"too large", "local a = ARGV[1] " + times("if a < a then end ", 400)},
		{"too large", "local t = {} t[60000000] = 1"},
		{"too large", "return {[60000000] = 1}"},
		{"too large", "local t " + times("t = {[2000] = 1} ", 100)},
		{"too large", "local t = {} t[1] = t return t"},
		{"too large", "local t = 1 " + times("t = {t, t, t, t, t, t, t, t} ", 15) + "return t"},
		{"too many results", "return unpack({}, 1, 1e9)"},
		{"invalid option", "return string.format('%999999999d', 1)"},
		{"invalid option", "return string.format('%[1]s%[1]s', 'a')"},
		{"%s%d", "error('%s%d')"},
		{"on @user_script:2.", "local a\nreturn redis.call('get')"},
		{":3\r\n", "return string.len('abc')"},
		{":21\r\n", "local a, b = 1, 2 a, b = b, a return a * 10 + b"},
		{":11\r\n", "local a = '010' return a + 1"},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		got := string(interpreter.Eval([]byte(c.script), [][]byte{make([]byte, 100_000)}, false))
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; !strings.Contains(got, c.want) || allocated > 8<<20 {
			t.Errorf("%.60q: got %.200q for %d bytes of memory, want %q", c.script, got, allocated, c.want)
		}
	}
}

func FuzzScripts(f *testing.F) {
	f.Add("local t = {a = ARGV[1] .. 1, [2] = -#ARGV} if t.a < 'b' then return {unpack(t), ('%5.2f'):format(1)} end")
	interpreter := command.NewInterpreter(New(), 1<<20, nil)
	f.Fuzz(func(t *testing.T, script string) {
		if reply := interpreter.Eval([]byte(script), [][]byte{[]byte("a")}, true); !strings.HasSuffix(string(reply), "\r\n") {
			t.Fatalf("the reply is %q", reply)
		}
	})
}
