package lua

import (
	"math"
	"strings"

	glua "github.com/yuin/gopher-lua"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/command"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

const (
	// whereField holds the place of the redis.call that has thrown an error.
	whereField = "(where)"
	// maxReplyDepth also ends a table that contains itself.
	maxReplyDepth = 16
)

func redisLibrary() library {
	return library{
		functions: map[string]func(*machine) int{
			"call":  (*machine).callOrThrow,
			"pcall": func(m *machine) int { return results(m.state, m.command()) },
			"error_reply": func(m *machine) int {
				text := strings.TrimPrefix(m.state.CheckString(1), "-")
				if !strings.Contains(text, " ") {
					text = "ERR " + text
				}
				return results(m.state, m.record("err", text))
			},
			"status_reply": func(m *machine) int { return results(m.state, m.record("ok", m.state.CheckString(1))) },
			"sha1hex":      func(m *machine) int { return results(m.state, glua.LString(command.SHA(wire.Bytes(m.text(1))))) },
			// Keys and values stay out of the node's log.
			"log": func(*machine) int { return 0 },
			// Redis 7 always replicates a script's effects, as Hearth does.
			"replicate_commands": func(m *machine) int { return results(m.state, glua.LTrue) },
		},
		constants: map[string]glua.LNumber{"LOG_DEBUG": 0, "LOG_VERBOSE": 1, "LOG_NOTICE": 2, "LOG_WARNING": 3},
	}
}

func (m *machine) record(field, text string) *glua.LTable {
	m.spend(tableSize / 4)
	table := m.state.CreateTable(0, 1)
	table.RawSetString(field, glua.LString(text))
	return table
}

func (m *machine) callOrThrow() int {
	reply := m.command()
	if table, ok := reply.(*glua.LTable); ok && table.RawGetString("err") != glua.LNil {
		table.RawSetString(whereField, glua.LString(m.state.Where(1)))
		m.state.Error(table, 0)
	}
	return results(m.state, reply)
}

// command runs the command on the stack, and returns its reply.
func (m *machine) command() glua.LValue {
	args := make([][]byte, m.state.GetTop())
	if len(args) == 0 {
		return m.record("err", "ERR Please specify at least one argument for this redis lib call")
	}
	for i := range args {
		switch arg := m.state.Get(i + 1).(type) {
		case glua.LString:
			args[i] = wire.Bytes(string(arg))
		case glua.LNumber:
			args[i] = []byte(formatNumber(float64(arg), 17))
		default:
			return m.record("err", "ERR Lua redis lib command arguments must be strings or integers")
		}
	}
	encoded := m.call.Call(args)
	m.spend(len(encoded))
	value, _ := m.decode(encoded)
	return value
}

func (m *machine) decode(encoded []byte) (glua.LValue, []byte) {
	reply, rest := resp.ReadReply(encoded)
	switch reply.Kind {
	case '$':
		return glua.LString(wire.String(reply.Text)), rest
	case ':':
		return glua.LNumber(reply.Number), rest
	case '+':
		return m.record("ok", string(reply.Text)), rest
	case '-':
		return m.record("err", string(reply.Text)), rest
	case '*':
		m.spend(int(reply.Number) * elementSize)
		list := m.state.CreateTable(int(reply.Number), 0)
		for range reply.Number {
			var element glua.LValue
			element, rest = m.decode(rest)
			list.Append(element)
		}
		return list, rest
	}
	return glua.LFalse, rest
}

// reply writes what a script has returned, and reports whether that was within its budget.
func (m *machine) reply(value glua.LValue, depth int) bool {
	out := m.call.Out
	text, _ := value.(glua.LString)
	if depth > maxReplyDepth || !m.call.Spend(elementSize+len(text)) {
		return false
	}
	switch value := value.(type) {
	case glua.LString:
		out.String(string(value))
	case glua.LNumber:
		if math.Abs(float64(value)) < math.MaxInt64 {
			out.Int(int64(value))
		} else {
			out.Int(math.MinInt64) // as on x86, for a NaN too
		}
	case *glua.LTable:
		return m.replyTable(value, depth)
	default:
		if value == glua.LTrue {
			out.Int(1)
		} else {
			out.Null()
		}
	}
	return true
}

func (m *machine) replyTable(table *glua.LTable, depth int) bool {
	out := m.call.Out
	if text, ok := table.RawGetString("err").(glua.LString); ok {
		out.Error(clip(strings.TrimPrefix(string(text), "-")))
		return m.call.Spend(len(text))
	}
	if text, ok := table.RawGetString("ok").(glua.LString); ok {
		out.Status(clip(string(text)))
		return m.call.Spend(len(text))
	}
	n := 0
	for table.RawGetInt(n+1) != glua.LNil {
		n++
	}
	out.Array(n)
	for i := range n {
		if !m.reply(table.RawGetInt(i+1), depth+1) {
			return false
		}
	}
	return true
}
