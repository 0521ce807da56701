package redis

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/hearthcache/hearth/node/internal/redis/command"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
	"github.com/hearthcache/hearth/node/internal/security"
)

const noAuth = "NOAUTH Authentication required."

// scope is what a command acts on, which decides how a block treats it.
type scope uint8

const (
	onKeys       scope = iota
	onScriptKey        // a script, which has one key or none
	onConnection       // it touches no entry
	onDatabase         // it may touch any entry, so that a block is applied in parts around it
	onBlock            // it is run, not queued
	onLogin            // it needs no role, and has no place in a block
	onSession          // it needs no role, and is run, not queued
)

// handler is a command that the listener knows.
type handler struct {
	*command.Spec
	scope scope
	// run takes the arguments after the name. It is nil for commands on keys and for scripts.
	run         func(c *conn, args [][]byte)
	subcommands map[string]*handler
}

func newHandlers() map[string]*handler {
	const reads, writes = false, true
	all := map[string]*handler{}
	for _, spec := range command.Specs() {
		all[spec.Name] = &handler{Spec: spec}
	}
	add := func(name string, arity int, writes bool, scope scope, run func(*conn, [][]byte)) {
		h := &handler{Spec: &command.Spec{Name: name, Arity: arity, Writes: writes}, scope: scope, run: run}
		parent, sub, isSub := strings.Cut(name, "|")
		if !isSub {
			all[name] = h
			return
		}
		if all[parent] == nil {
			all[parent] = &handler{Spec: &command.Spec{Name: parent, Arity: -2}, scope: onConnection}
		}
		if all[parent].subcommands == nil {
			all[parent].subcommands = map[string]*handler{}
		}
		all[parent].subcommands[sub] = h
	}
	add("hello", -1, reads, onLogin, hello)
	add("auth", -2, reads, onLogin, auth)
	add("quit", -1, reads, onSession, quit)
	add("reset", 1, reads, onSession, reset)
	add("ping", -1, reads, onConnection, ping)
	add("echo", 2, reads, onConnection, echo)
	add("select", 2, reads, onConnection, selectDatabase)
	add("info", -1, reads, onConnection, info)
	add("cluster", -2, reads, onConnection, noCluster)
	add("config|get", -3, reads, onConnection, configGet)
	add("client|id", 2, reads, onConnection, clientID)
	add("client|info", 2, reads, onConnection, clientInfo)
	add("client|getname", 2, reads, onConnection, clientGetName)
	add("client|setname", 3, reads, onConnection, clientSetName)
	add("client|setinfo", 4, reads, onConnection, clientSetInfo)
	add("command", -1, reads, onConnection, commandInfo)
	add("command|info", -2, reads, onConnection, commandInfo)
	add("command|count", 2, reads, onConnection, commandCount)
	add("command|list", 2, reads, onConnection, commandList)
	add("command|docs", -2, reads, onConnection, commandDocs)

	add("scan", -2, reads, onDatabase, scan)
	add("keys", 2, reads, onDatabase, keys)
	add("dbsize", 1, reads, onDatabase, databaseSize)
	add("flushdb", -1, writes, onDatabase, flushDatabase)
	add("flushall", -1, writes, onDatabase, flushAll)

	add("multi", 1, reads, onBlock, multi)
	add("exec", 1, reads, onBlock, exec)
	add("discard", 1, reads, onBlock, discard)
	add("watch", -2, reads, onBlock, watchKey)
	add("unwatch", 1, reads, onConnection, unwatch)

	add("eval", -3, writes, onScriptKey, nil)
	add("evalsha", -3, writes, onScriptKey, nil)
	add("script|load", 3, writes, onDatabase, scriptLoad)
	add("script|exists", -3, reads, onDatabase, scriptExists)
	add("script|flush", -2, writes, onDatabase, scriptFlush)
	add("script|kill", 2, writes, onConnection, scriptKill)
	add("function|flush", -2, writes, onConnection, functionFlush)
	return all
}

// dispatch runs or queues one command.
func (c *conn) dispatch(args [][]byte) {
	h, names, refusal := c.find(args)
	switch {
	case refusal == "" && c.login.role < security.Write:
		refusal = c.forbids(h)
	case refusal != "" && h != nil && h.Name == "exec":
		c.pipeline.run()
		c.abortBlock(refusal)
		return
	}
	switch args = args[names:]; {
	case refusal != "":
		c.reject(refusal)
	case c.block.open && h.scope == onLogin:
		c.reject("ERR Command not allowed inside a transaction")
	case c.block.open && h.scope < onBlock:
		c.enqueue(h, args)
	case h.scope == onKeys:
		c.pipeline.addCommand(h.Spec, args)
	case h.scope == onScriptKey:
		c.eval(h, args)
	default:
		c.pipeline.run()
		h.run(c, args)
	}
}

// find returns a command's handler, and how many of args name it.
func (c *conn) find(args [][]byte) (h *handler, names int, refusal string) {
	if c.latest == nil || !resp.Is(args[0], c.latest.Name) {
		c.latest = command.Find(c.server.handlers, args[0])
	}
	if h, names = c.latest, 1; h == nil {
		return nil, names, unknownCommand(args)
	}
	if h.subcommands != nil && len(args) > 1 {
		parent := h
		if h, names = command.Find(h.subcommands, args[1]), 2; h == nil {
			return nil, names, fmt.Sprintf("ERR unknown subcommand '%s'. Try %s HELP.", quoted(args[1], quoteLimit), strings.ToUpper(parent.Name))
		}
	}
	if !h.Accepts(len(args)) {
		refusal = command.WrongArity(h.Name)
	}
	return h, names, refusal
}

// forbids returns the error for a command that the connection's role does not allow, or "".
func (c *conn) forbids(h *handler) string {
	switch {
	case h.scope >= onLogin:
	case c.login.role == security.None:
		return noAuth
	case h.Writes && c.login.role < security.Write:
		return "NOPERM this user has no permissions to run the '" + h.Name + "' command"
	}
	return ""
}

const quoteLimit = 128

// quoted returns as much of arg as Redis would put in an error.
func quoted(arg []byte, limit int) []byte {
	arg, _, _ = bytes.Cut(arg[:min(len(arg), limit)], []byte{0})
	return arg
}

func unknownCommand(args [][]byte) string {
	var listed []byte
	for _, arg := range args[1:] {
		if len(listed) >= quoteLimit {
			break
		}
		listed = fmt.Appendf(listed, "'%s' ", quoted(arg, quoteLimit-len(listed)))
	}
	return fmt.Sprintf("ERR unknown command '%s', with args beginning with: %s", quoted(args[0], quoteLimit), listed)
}

// isFlushMode reports whether args are what the commands that flush accept. All flush before they reply.
func isFlushMode(args [][]byte) bool {
	return len(args) == 0 || len(args) == 1 && (resp.Is(args[0], "sync") || resp.Is(args[0], "async"))
}
