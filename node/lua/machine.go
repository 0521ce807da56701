package lua

import (
	"errors"
	"fmt"
	"strings"

	glua "github.com/yuin/gopher-lua"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/command"
)

const (
	// What the interpreter allocates for a table, and for an element of a growing array.
	tableSize   = 2 << 10
	elementSize = 32
	// maxElements bounds an array, and the stack has room to unpack one.
	maxElements = 2 * command.MaxScriptArgs
	stackSize   = 2 * maxElements

	overBudget = "too large: the script handles more bytes than its arguments and its key's value allow"
	overSteps  = "too large: the scripts on one key take too many steps"
)

// machine is an interpreter that one script after another uses. A script can
// change no global and no library, so none leaves anything for the next.
type machine struct {
	state *glua.LState
	// globals is what scripts see, through a table that takes no writes.
	globals *glua.LTable
	call    *command.Invocation
}

func newMachine() *machine {
	state := glua.NewState(glua.Options{
		SkipOpenLibs: true, CallStackSize: maxDepth, RegistrySize: 256, RegistryMaxSize: stackSize, RegistryGrowStep: 512,
	})
	m := &machine{state: state, globals: state.NewTable()}
	m.register(m.globals, baseLibrary())
	for name, pay := range map[string]func(glua.LValue) glua.LValue{
		payOperand: m.payOperand, payText: m.payText, payIndex: m.payIndex, payNumber: m.payNumber,
	} {
		m.globals.RawSetString(name, state.NewFunction(func(state *glua.LState) int { return results(state, pay(state.Get(1))) }))
	}
	m.globals.RawSetString(allValues, state.NewFunction((*glua.LState).GetTop))
	for name, library := range map[string]library{"redis": redisLibrary(), "string": stringLibrary(), "math": mathLibrary(), "table": tableLibrary()} {
		members := state.NewTable()
		m.register(members, library)
		m.globals.RawSetString(name, m.readOnly(members))
	}
	state.SetMetatable(glua.LString(""), m.metatable(m.globals.RawGetString("string")))
	state.SetMetatable(m.globals, m.metatable(state.NewFunction(func(state *glua.LState) int {
		state.RaiseError("Script attempted to access nonexistent global variable '%s'", state.Get(2))
		return 0
	})))
	state.Env = m.readOnly(m.globals)
	return m
}

// library has functions and constants by name.
type library struct {
	functions map[string]func(*machine) int
	constants map[string]glua.LNumber
}

// register makes each function pay for its arguments.
func (m *machine) register(into *glua.LTable, l library) {
	for name, function := range l.functions {
		into.RawSetString(name, m.state.NewFunction(func(state *glua.LState) int {
			if !m.call.Step(state.GetTop()) {
				state.RaiseError(overSteps)
			}
			for i := range state.GetTop() {
				m.payOperand(state.Get(i + 1))
			}
			return function(m)
		}))
	}
	for name, constant := range l.constants {
		into.RawSetString(name, constant)
	}
}

func (m *machine) metatable(index glua.LValue) *glua.LTable {
	meta := m.state.NewTable()
	meta.RawSetString("__index", index)
	meta.RawSetString("__newindex", m.state.NewFunction(func(state *glua.LState) int {
		state.RaiseError("Attempt to modify a readonly table")
		return 0
	}))
	return meta
}

func (m *machine) readOnly(members *glua.LTable) *glua.LTable {
	proxy := m.state.NewTable()
	m.state.SetMetatable(proxy, m.metatable(members))
	return proxy
}

func results(state *glua.LState, values ...glua.LValue) int {
	for _, value := range values {
		state.Push(value)
	}
	return len(values)
}

func (m *machine) spend(size int) {
	if !m.call.Spend(size) {
		m.state.RaiseError(overBudget)
	}
}

func (m *machine) payOperand(value glua.LValue) glua.LValue {
	if text, ok := value.(glua.LString); ok {
		m.spend(len(text))
	}
	return value
}

func (m *machine) payText(value glua.LValue) glua.LValue {
	if value.Type() == glua.LTNumber {
		return glua.LString(toString(value))
	}
	return m.payOperand(value)
}

func (m *machine) payNumber(value glua.LValue) glua.LValue {
	if m.payOperand(value).Type() == glua.LTString {
		if number := toNumber(value, 10); number != glua.LNil {
			return number
		}
	}
	return value
}

func (m *machine) payIndex(value glua.LValue) glua.LValue {
	if index, ok := value.(glua.LNumber); ok && index > 0 {
		if index > maxElements {
			m.state.RaiseError("too large: a table may have no index past %d", maxElements)
		}
		m.spend(int(index) * elementSize)
	}
	return m.payOperand(value)
}

// list copies nothing, since the script ends before its arguments do.
func (m *machine) list(texts [][]byte) *glua.LTable {
	list := m.state.CreateTable(len(texts), 0)
	for _, text := range texts {
		list.Append(glua.LString(wire.String(text)))
	}
	return list
}

func (m *machine) run(proto *glua.FunctionProto, steps, tables int, call *command.Invocation) {
	state := m.state
	m.call = call
	m.globals.RawSetString("KEYS", m.list(call.Keys))
	m.globals.RawSetString("ARGV", m.list(call.Args))
	defer func() {
		state.SetTop(0)
		m.call = nil
		m.globals.RawSetString("KEYS", glua.LFalse)
		m.globals.RawSetString("ARGV", glua.LFalse)
	}()
	if !call.Step(steps) {
		call.Out.Error("ERR " + overSteps)
		return
	}
	if !call.Spend(tables * tableSize) {
		call.Out.Error("ERR " + overBudget)
		return
	}
	state.Push(state.NewFunctionFromProto(proto))
	if err := state.PCall(0, 1, nil); err != nil {
		call.Out.Error(m.describe(thrown(err)))
	} else if start := len(call.Out.Bytes); !m.reply(state.Get(-1), 0) {
		call.Out.Bytes = call.Out.Bytes[:start]
		call.Out.Error("ERR too large: the script has run, but its reply is too long or too deep")
	}
}

// thrown returns the value that a script has failed with.
func thrown(err error) glua.LValue {
	if failure, ok := errors.AsType[*glua.ApiError](err); ok {
		return failure.Object
	}
	return glua.LString(err.Error())
}

// describe words an error as Redis does.
func (m *machine) describe(failure glua.LValue) string {
	text, where := "ERR "+clip(toString(failure)), toString(failure)
	if table, ok := failure.(*glua.LTable); ok {
		text, where = clip(toString(table.RawGetString("err"))), toString(table.RawGetString(whereField))
	}
	line := "1"
	if rest, found := strings.CutPrefix(where, chunkName+":"); found {
		line, _, _ = strings.Cut(clip(rest), ":")
	}
	return fmt.Sprintf("%s script: %s, on @%s:%s.", text, m.call.SHA, chunkName, line)
}
