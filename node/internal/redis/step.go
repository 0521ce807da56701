package redis

import (
	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/command"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

const (
	// A reply up to smallReply takes no room, and nor does the first of a
	// pipeline up to firstReply. The window bounds those.
	smallReply = 256
	firstReply = 16 << 10

	// emptyKey stands for the empty key, which Redis allows and Hearth does not.
	emptyKey = "\x00(empty)"
)

func keyOf(arg []byte) string {
	if len(arg) == 0 {
		return emptyKey
	}
	return wire.String(arg)
}

// step is one operation on one key, and what becomes of its answer.
type step struct {
	claim *claim
	call  *dispatch.Call
	// read, if set, makes the reply from the entry and args.
	read func(command.State, [][]byte, *resp.Writer)
	args [][]byte
	// counts says that the reply to a wire.OpSet is 1 or 0.
	counts bool

	// A step that is part of a command on several keys has joins. The first has
	// the number of keys, and the last says so.
	joins command.Join
	keys  int
	last  bool
	// group, if set, takes the reply in place of the connection.
	group *group

	// next is the following step on the same key.
	next *step
	hash uint64
	// held is the room for the reply, and program that for the request.
	held, program int
	// first says that no earlier reply is awaited.
	first, done bool
	// failure, if set, is the reply.
	failure string
}

// Take implements dispatch.Room. Replies that must wait their turn leave half of
// the room free, for those that can be sent at once.
func (s *step) Take(size int) bool {
	if size <= max(smallReply, s.held) {
		return true
	}
	if !s.first && !s.claim.ample(size) || !s.claim.try(size-s.held) {
		return false
	}
	s.held = size
	return true
}

// arm tells whoever answers how long a reply there is room for.
func (s *step) arm(first bool) {
	s.first = first
	switch request := &s.call.Request; {
	case request.Op == wire.OpUpdate && first:
		request.Delta = int64(max(firstReply, s.held))
	case request.Op == wire.OpUpdate:
		request.Delta = int64(max(smallReply, s.held))
	case request.Op != wire.OpSet:
		s.call.Room = s
	}
}

// lacks returns the length of a reply for which there was no room, so that the call had no effect.
func (s *step) lacks() int {
	if s.call.Response.Status != wire.Refused {
		return 0
	}
	return int(s.call.Response.Number)
}

// renew replaces the call with a new one that asks the same.
func (s *step) renew(calls *dispatch.Pool) {
	request := s.call.Request
	request.Flags &^= wire.Repeated
	calls.Put(s.call)
	s.call = calls.Get()
	s.call.Request = request
}

// failed returns the error that the step has ended with, or "".
func (s *step) failed() string {
	if s.failure != "" || s.call.Response.Status <= wire.Refused {
		return s.failure
	}
	return describe(&s.call.Response)
}

// reply writes the reply of a step that is done.
func (s *step) reply(out *resp.Writer) {
	if failure := s.failed(); failure != "" {
		out.Error(failure)
		return
	}
	response := &s.call.Response
	switch {
	case s.read != nil:
		s.read(stateOf(response), s.args, out)
	case s.call.Request.Op == wire.OpUpdate:
		out.Raw(response.Value)
	default:
		replyStored(response, s.counts, out)
	}
}

func stateOf(response *wire.Response) command.State {
	return command.State{Exists: response.Status == wire.OK, Value: response.Value, Size: int(response.Size), Remaining: response.Remaining}
}

func replyStored(response *wire.Response, counts bool, out *resp.Writer) {
	switch ok := response.Status == wire.OK; {
	case counts:
		out.Bool(ok)
	case ok:
		out.OK()
	default:
		out.Null()
	}
}
