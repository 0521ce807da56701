// Package lua runs the scripts of the Redis listener. It is apart from package
// node so that a program links an interpreter only if it asks for one:
//
//	node.Config{Redis: ":7404", RedisScripts: lua.New()}
//
// A script runs on the holder of its key, so every node of the cluster needs it.
//
// It runs under its partition's lock, too. So a script with a loop or a function
// is refused, which leaves a number of steps that can be counted. Each step
// whose cost depends on its operands first pays for them from a budget.
package lua

import (
	"errors"
	"fmt"
	"strings"
	"sync"

	glua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/parse"

	"github.com/hearthcache/hearth/node"
	"github.com/hearthcache/hearth/node/internal/redis/command"
)

// chunkName is what Redis calls a script in errors.
const chunkName = "user_script"

// New returns the value for [node.Config.RedisScripts]. Nodes may share one.
func New() node.ScriptEngine { return new(engine) }

type engine struct{ machines sync.Pool }

// Compile implements command.Engine.
func (e *engine) Compile(source string) (_ func(*command.Invocation), err error) {
	// The compiler passes on any panic but its own errors, and no source may end the process.
	defer func() {
		if failure := recover(); failure != nil {
			err = errors.New(clip(fmt.Sprint(failure)))
		}
	}()
	chunk, err := parse.Parse(strings.NewReader(source), chunkName)
	if err != nil {
		return nil, errors.New(strings.Join(strings.Fields(clip(err.Error())), " "))
	}
	var r rewriter
	if r.block(chunk); r.err != nil {
		return nil, r.err
	}
	proto, err := glua.Compile(chunk, chunkName)
	if err != nil {
		return nil, err
	}
	return func(call *command.Invocation) {
		m, pooled := e.machines.Get().(*machine)
		if !pooled {
			m = newMachine()
		}
		m.run(proto, r.steps, r.tables, call)
		e.machines.Put(m)
	}, nil
}

// clip shortens a message that may quote a value.
func clip(text string) string { return text[:min(len(text), 512)] }
