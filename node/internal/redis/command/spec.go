// Package command says what Redis's commands on one key mean. It knows no
// connection and no cluster.
//
// A listener sends a key's commands to its holder as a Program. There an
// Interpreter runs them on a draft of the entry, which is stored as one write.
// A lone read needs no program: the listener fetches the entry's State, and
// answers from that with the same code.
package command

import (
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

// Errors that several commands share, in Redis's words.
const (
	SyntaxError  = "ERR syntax error"
	NotAnInteger = "ERR value is not an integer or out of range"
)

// State is what a read can see of an entry.
type State struct {
	Exists bool
	// Value is set only for a Spec whose Fetch brings it.
	Value []byte
	Size  int
	// Remaining is zero if the entry does not expire.
	Remaining time.Duration
}

// Spec describes a command. Its functions take the arguments for one key, the key first.
type Spec struct {
	Name string
	// Arity counts the name and the arguments. If negative, it is the least number.
	Arity int
	// Writes says that the command may change an entry.
	Writes bool
	// Joins is how the replies for several keys become one, and Stride how many
	// arguments each key has. Both are zero for a command that takes one key.
	Joins  Join
	Stride int
	// Fetch, if not zero, is the operation that brings what Read needs.
	Fetch wire.Op
	Read  func(entry State, args [][]byte, out *resp.Writer)

	run func(s *session, args [][]byte)
	// store, if set, recognises the forms that a plain wire.OpSet can carry out.
	store func(args [][]byte) (Store, bool)
}

// Accepts reports whether the command takes so many arguments, its name included.
func (s *Spec) Accepts(n int) bool { return n == s.Arity || s.Arity < 0 && n >= -s.Arity }

// WrongArity returns the error for a command with too few or too many arguments.
func WrongArity(name string) string {
	return "ERR wrong number of arguments for '" + name + "' command"
}

// Specs returns the commands on keys.
func Specs() []*Spec {
	write := func(name string, arity int, run func(*session, [][]byte)) *Spec {
		return &Spec{Name: name, Arity: arity, Writes: true, run: run}
	}
	return []*Spec{
		{Name: "get", Arity: 2, Fetch: wire.OpGet, Read: get},
		{Name: "mget", Arity: -2, Fetch: wire.OpGet, Read: get, Joins: List, Stride: 1},
		{Name: "getrange", Arity: 4, Fetch: wire.OpLookup, Read: getRange},
		{Name: "substr", Arity: 4, Fetch: wire.OpLookup, Read: getRange},
		{Name: "strlen", Arity: 2, Fetch: wire.OpInspect, Read: length},
		{Name: "exists", Arity: -2, Fetch: wire.OpInspect, Read: exists, Joins: Sum, Stride: 1},
		{Name: "touch", Arity: -2, Fetch: wire.OpTouch, Read: exists, Joins: Sum, Stride: 1},
		{Name: "type", Arity: 2, Fetch: wire.OpInspect, Read: typeOf},
		{Name: "ttl", Arity: 2, Fetch: wire.OpInspect, Read: timeToLive(seconds)},
		{Name: "pttl", Arity: 2, Fetch: wire.OpInspect, Read: timeToLive(milliseconds)},
		// These two read the clock that turned a moment into a lifetime, which is the holder's.
		{Name: "expiretime", Arity: 2, run: expireTime(seconds)},
		{Name: "pexpiretime", Arity: 2, run: expireTime(milliseconds)},

		{Name: "set", Arity: -3, Writes: true, run: set, store: storeSet},
		{Name: "mset", Arity: -3, Writes: true, run: set, store: storeSet, Joins: AllOK, Stride: 2},
		{Name: "setnx", Arity: 3, Writes: true, run: setIfAbsent, store: storeIfAbsent},
		{Name: "setex", Arity: 4, Writes: true, run: setFor(seconds), store: storeFor(seconds)},
		{Name: "psetex", Arity: 4, Writes: true, run: setFor(milliseconds), store: storeFor(milliseconds)},
		{Name: "del", Arity: -2, Writes: true, run: remove, Joins: Sum, Stride: 1},
		{Name: "unlink", Arity: -2, Writes: true, run: remove, Joins: Sum, Stride: 1},
		write("getset", 3, getSet),
		write("getdel", 2, getDelete),
		write("getex", -2, getExpire),
		write("append", 3, appendTo),
		write("setrange", 4, setRange),
		write("incr", 2, increment(+1)),
		write("decr", 2, increment(-1)),
		write("incrby", 3, increment(+1)),
		write("decrby", 3, increment(-1)),
		write("incrbyfloat", 3, incrementFloat),
		write("expire", -3, expire(seconds, false)),
		write("pexpire", -3, expire(milliseconds, false)),
		write("expireat", -3, expire(seconds, true)),
		write("pexpireat", -3, expire(milliseconds, true)),
		write("persist", 2, persist),
	}
}

// Find looks a name up, in either case, in a map whose keys are in lower case.
func Find[T any](byName map[string]*T, name []byte) *T {
	var lower [24]byte
	if len(name) > len(lower) {
		return nil
	}
	for i, c := range name {
		lower[i] = resp.Lower(c)
	}
	return byName[string(lower[:len(name)])]
}
