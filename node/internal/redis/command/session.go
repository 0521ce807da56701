package command

import (
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

const (
	// A program may copy workFactor largest values, and baseWork bytes more.
	workFactor = 4
	baseWork   = 1 << 20
	// Allocations below announceFrom are too small to tell the governor of.
	announceFrom = 4 << 10
)

// session is one run of a program.
type session struct {
	*Interpreter
	entry Entry
	out   resp.Writer
	// name is that of the command being run.
	name string
	// work is how many more bytes may be copied under the partition's lock.
	work int
	// scriptBytes is the length of the scripts run so far, and scriptSteps what they have done.
	scriptBytes, scriptSteps int
	// owned is the entry's value, if the session made it and so may change it in place.
	owned []byte
	args  [6][]byte
}

func (in *Interpreter) newSession(entry Entry, resp3 bool) *session {
	return &session{Interpreter: in, entry: entry, out: resp.Writer{RESP3: resp3}, work: baseWork + workFactor*in.maxValue}
}

func (s *session) run(spec *Spec, args [][]byte) {
	if s.name = spec.Name; spec.Read == nil {
		spec.run(s, args)
		return
	}
	value, exists := s.entry.Value()
	bringsValue := spec.Fetch == wire.OpGet || spec.Fetch == wire.OpLookup
	if !bringsValue || s.mayReply(len(value)) {
		spec.Read(State{Exists: exists, Value: value, Size: len(value), Remaining: s.entry.Remaining()}, args, &s.out)
	}
}

// spend reports whether size more bytes may be copied, and replies if not.
func (s *session) spend(size int) bool {
	switch s.work -= size; {
	case s.work < 0:
		s.out.Error("ERR too large: the commands on one key may copy only four times max_value_size at once")
	case size >= announceFrom && !s.governor.Copying(int64(size)):
		s.out.Error("ERR overloaded: the key's holder has no memory left within max_memory")
	default:
		return true
	}
	return false
}

// mayReply is spend for a string in a reply.
func (s *session) mayReply(size int) bool {
	if len(s.out.Bytes)+size > s.maxValue+wire.UpdateSlack/2 {
		s.out.Error("ERR too large: the replies for one key may together be only max_value_size long")
		return false
	}
	return s.spend(size)
}

// replyValue replies with the entry's value, and reports whether it could.
func (s *session) replyValue() bool {
	value, exists := s.entry.Value()
	if !s.mayReply(len(value)) {
		return false
	}
	get(State{Exists: exists, Value: value}, nil, &s.out)
	return true
}

// fits reports whether a value may have size bytes, and replies if not.
func (s *session) fits(size int64) bool {
	fits := size >= 0 && size <= int64(s.maxValue)
	if !fits {
		s.out.Error("ERR string exceeds maximum allowed size (proto-max-bulk-len)")
	}
	return fits
}

// writable returns the value, padded with zeros to at least size, in memory that
// may be changed. If that fails it replies.
func (s *session) writable(size int) (_ []byte, ok bool) {
	value, _ := s.entry.Value()
	size = max(size, len(value))
	isOwned := len(value) > 0 && len(value) == len(s.owned) && &value[0] == &s.owned[0]
	if !isOwned || size > cap(s.owned) {
		room := size
		if isOwned {
			room = min(2*size, s.maxValue)
		}
		if !s.spend(room) {
			return nil, false
		}
		s.owned = append(make([]byte, 0, max(room, size)), value...)
	}
	s.owned = s.owned[:size]
	return s.owned, true
}

// integer reads an argument, and replies if it is no integer.
func integer(arg []byte, out *resp.Writer) (int64, bool) {
	n, ok := resp.ParseInt(arg)
	if !ok {
		out.Error(NotAnInteger)
	}
	return n, ok
}
