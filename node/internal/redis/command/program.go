package command

import (
	"fmt"
	"strconv"
	"time"

	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

// A program is the version of the replies that it wants, '2' or '3', and then
// commands as a client would send them, each for one key. It passes between
// nodes, so its form is part of the peer protocol.
const (
	// MaxCommands bounds a program, which runs under its partition's lock.
	MaxCommands = 4096

	// StampCommand answers with a string that every write to the key changes.
	StampCommand = "stamp"
	// GuardCommand takes the key and a stamp, and has no reply. If the stamp is
	// out of date it ends the program, whose output is then empty.
	GuardCommand = "guard"
	// EvalCommand takes the key, a script and that script's arguments.
	EvalCommand = "eval"
)

// NewProgram starts a program of at most size bytes of commands.
func NewProgram(size int, resp3 bool) resp.Writer {
	version := byte('2')
	if resp3 {
		version = '3'
	}
	return resp.Writer{Bytes: append(make([]byte, 0, 1+size), version)}
}

// Entry is the draft of one key's entry.
type Entry interface {
	Value() (value []byte, exists bool)
	// Remaining is zero if the entry does not expire.
	Remaining() time.Duration
	// Now is the moment from which Remaining counts.
	Now() time.Time
	// Stamp changes with every write to the key.
	Stamp() uint64

	// Replace makes a new entry, with its cache's lifetimes.
	Replace(value []byte)
	// Modify is Replace that keeps the lifetimes and metadata of an entry that exists.
	Modify(value []byte)
	Expire(ttl time.Duration)
	Persist()
	Delete()
	// Invalidate is Delete that spares those who already wait for the key's load.
	Invalidate()
}

// Interpreter runs programs. It is safe for concurrent use.
type Interpreter struct {
	// Scripts are the scripts that this node has compiled.
	Scripts  *Scripts
	specs    map[string]*Spec
	maxValue int
	governor *memory.Governor
}

// NewInterpreter returns an Interpreter that makes no value longer than maxValue.
// Engine and governor may be nil.
func NewInterpreter(engine Engine, maxValue int, governor *memory.Governor) *Interpreter {
	in := &Interpreter{Scripts: newScripts(engine), specs: map[string]*Spec{}, maxValue: maxValue, governor: governor}
	for _, spec := range Specs() {
		in.specs[spec.Name] = spec
	}
	return in
}

// Run runs program on entry, and returns the replies to its commands. If it
// fails, the draft must be discarded.
func (in *Interpreter) Run(program []byte, entry Entry) ([]byte, error) {
	if len(program) == 0 || program[0] != '2' && program[0] != '3' {
		return nil, wire.ErrMalformed
	}
	s := in.newSession(entry, program[0] == '3')
	var parser resp.Parser
	args := s.args[:0]
	for rest, count := program[1:], 0; len(rest) > 0; count++ {
		if rest[0] != '*' || count > MaxCommands {
			return nil, wire.ErrMalformed
		}
		var n int
		if args, n, _ = parser.Parse(rest, args[:0]); len(args) < 2 {
			return nil, wire.ErrMalformed
		}
		rest = rest[n:]
		switch name, spec := string(args[0]), in.specs[string(args[0])]; {
		case spec != nil && spec.Accepts(len(args)):
			s.run(spec, args[1:])
		case name == EvalCommand && len(args) >= 3:
			s.eval(args[2], args[1:2], args[3:])
		case name == StampCommand:
			s.out.String(stampOf(entry))
		case name == GuardCommand && len(args) == 3 && count == 0:
			if string(args[2]) != stampOf(entry) {
				return nil, nil
			}
		default:
			return nil, fmt.Errorf("the key's holder does not know the command %.40q", args[0])
		}
	}
	return s.out.Bytes, nil
}

// stampOf also tells an entry from the same one expired.
func stampOf(entry Entry) string {
	_, exists := entry.Value()
	return strconv.FormatUint(entry.Stamp(), 36) + strconv.FormatBool(exists)
}
