package redis

import (
	"errors"
	"strings"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/command"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

const (
	noScript  = "NOSCRIPT No matching script. Please use EVAL."
	shaLength = 40
)

// scriptCall is an EVAL or EVALSHA whose script has been found.
type scriptCall struct {
	script *command.Script
	hasKey bool
	key    []byte
	args   [][]byte
}

// part has the source, so that the key's holder need not know the script.
func (call *scriptCall) part() part {
	return part{name: command.EvalCommand, args: append([][]byte{call.key, wire.Bytes(call.script.Source)}, call.args...)}
}

func (c *conn) eval(h *handler, args [][]byte) {
	switch call, failure := c.resolve(h, args); {
	case failure != "":
		c.pipeline.run()
		c.out.Error(failure)
	case call.hasKey:
		c.pipeline.addProgram(c.cacheName(), call.part())
	default:
		c.pipeline.run()
		c.evalHere(&call)
	}
}

// evalHere runs a script that has no key. Its reply takes room only once it is known.
func (c *conn) evalHere(call *scriptCall) {
	reply := c.server.config.Interpreter.Eval(wire.Bytes(call.script.Source), call.args, c.out.RESP3)
	if !c.claim.try(len(reply)) {
		c.out.Error(c.overloaded())
		return
	}
	c.out.Raw(reply)
	c.claim.release(len(reply))
}

func (c *conn) resolve(h *handler, args [][]byte) (call scriptCall, failure string) {
	byName := h.Name == "evalsha"
	switch keys, ok := resp.ParseInt(args[1]); {
	case byName && len(args[0]) != shaLength:
		return call, noScript
	case !ok:
		return call, command.NotAnInteger
	case keys > int64(len(args)-2):
		return call, "ERR Number of keys can't be greater than number of args"
	case keys < 0:
		return call, "ERR Number of keys can't be negative"
	case keys > 1:
		return call, "ERR a script may have only one key, since Hearth is atomic only for each key"
	case keys == 1:
		call.hasKey, call.key, call.args = true, args[2], args[3:]
	default:
		call.args = args[2:]
	}
	if byName {
		call.script, failure = c.server.findScript(args[0])
		return call, failure
	}
	var err error
	if call.script, err = c.server.config.Interpreter.Scripts.Compile(args[0]); err != nil {
		return call, "ERR " + err.Error()
	}
	// If this fails, other nodes say NOSCRIPT, which every client knows how to mend.
	if !call.script.Shared.Swap(true) {
		_ = c.server.share(call.script)
	}
	return call, ""
}

// share lets a client behind a load balancer use a script through any node.
func (s *Server) share(script *command.Script) error {
	return s.cache(ScriptCache).Set(s.ctx, script.SHA, wire.Bytes(script.Source))
}

func (s *Server) findScript(name []byte) (_ *command.Script, failure string) {
	scripts, sha := s.config.Interpreter.Scripts, strings.ToLower(string(name))
	if script := scripts.Find(sha); script != nil {
		return script, ""
	}
	source, err := s.cache(ScriptCache).Lookup(s.ctx, sha)
	switch {
	case err != nil && !errors.Is(err, cache.ErrNotFound):
		return nil, describeError(err)
	case err != nil || command.SHA(source) != sha:
		return nil, noScript
	}
	script, err := scripts.Compile(source)
	if err != nil {
		return nil, "ERR " + err.Error()
	}
	return script, ""
}

func scriptLoad(c *conn, args [][]byte) {
	script, err := c.server.config.Interpreter.Scripts.Compile(args[0])
	if err == nil {
		err = c.server.share(script)
	}
	if err != nil {
		c.out.Error(describeError(err))
		return
	}
	script.Shared.Store(true)
	c.out.String(script.SHA)
}

func scriptExists(c *conn, args [][]byte) {
	c.out.Array(len(args))
	for _, name := range args {
		var script *command.Script
		if len(name) == shaLength {
			script, _ = c.server.findScript(name)
		}
		c.out.Bool(script != nil)
		c.flushIfFull()
	}
}

func scriptFlush(c *conn, args [][]byte) {
	if !isFlushMode(args) {
		c.out.Error("ERR SCRIPT FLUSH only support SYNC|ASYNC option")
		return
	}
	c.server.config.Interpreter.Scripts.Flush()
	c.flushCaches(ScriptCache)
}

// scriptKill never finds a script to kill, since none can run for long.
func scriptKill(c *conn, _ [][]byte) { c.out.Error("NOTBUSY No scripts in execution right now.") }

// functionFlush has nothing to do, since no function can be loaded.
func functionFlush(c *conn, args [][]byte) {
	if isFlushMode(args) {
		c.out.OK()
	} else {
		c.out.Error("ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
	}
}
