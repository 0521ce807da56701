package command

import (
	"bytes"
	"slices"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

const (
	// A script may handle baseScriptWork bytes, and scriptFactor times its arguments and its key's value.
	baseScriptWork = 256 << 10
	scriptFactor   = 4
	// maxScriptBytes bounds the scripts of one program together.
	maxScriptBytes = 4 * MaxScript
	// MaxScriptArgs bounds the arguments of a script.
	MaxScriptArgs = 1024
)

// Eval runs a script that has no key, and returns its reply.
func (in *Interpreter) Eval(source []byte, args [][]byte, resp3 bool) []byte {
	s := in.newSession(nil, resp3)
	s.eval(source, nil, args)
	return s.out.Bytes
}

func (s *session) eval(source []byte, keys, args [][]byte) {
	if s.scriptBytes += len(source); s.scriptBytes > maxScriptBytes || len(args) > MaxScriptArgs {
		s.out.Error("ERR too large: a script may have 1024 arguments, and the scripts on one key 64 KiB together")
		return
	}
	script, err := s.Scripts.Compile(source)
	if err != nil {
		s.out.Error("ERR " + err.Error())
		return
	}
	given := 0
	for _, arg := range args {
		given += len(arg)
	}
	if s.entry != nil {
		value, _ := s.entry.Value()
		given += len(value)
	}
	budget := baseScriptWork + scriptFactor*given
	out, start := s.out, len(s.out.Bytes)
	script.run(&Invocation{
		SHA: script.SHA, Keys: keys, Args: args, Out: &out,
		Call: func(args [][]byte) []byte {
			s.out = resp.Writer{}
			s.call(keys, args)
			return s.out.Bytes
		},
		Spend: func(size int) bool {
			budget, s.work = budget-size, s.work-size
			return budget >= 0 && s.work >= 0 && (size < announceFrom || s.governor.Copying(int64(size)))
		},
		Step: func(count int) bool {
			s.scriptSteps += count
			return s.scriptSteps <= MaxSteps
		},
	})
	if s.out = out; len(out.Bytes) > s.maxValue+wire.UpdateSlack/2 {
		s.out.Bytes = out.Bytes[:start]
		s.out.Error("ERR too large: the script has run, but its reply is longer than max_value_size")
	}
}

// call runs a command for a script, on the one key that the script may touch.
func (s *session) call(keys, args [][]byte) {
	spec := Find(s.specs, args[0])
	switch {
	case spec == nil:
		s.out.Error("ERR Unknown Redis command called from script")
		return
	case !spec.Accepts(len(args)):
		s.out.Error("ERR Wrong number of args calling Redis command from script")
		return
	case spec.Stride > 0 && (len(args)-1)%spec.Stride != 0:
		s.out.Error(WrongArity(spec.Name))
		return
	}
	stride := spec.Stride
	if args = args[1:]; stride == 0 {
		stride = len(args)
	}
	for part := range slices.Chunk(args, stride) {
		if len(keys) == 0 || !bytes.Equal(part[0], keys[0]) {
			s.out.Error("ERR Script attempted to access a key that is not its one declared key")
			return
		}
	}
	if spec.Joins == List {
		s.out.Array(len(args))
	}
	totals := spec.Joins == Sum || spec.Joins == AllOK
	var total Total
	for part := range slices.Chunk(args, stride) {
		if s.run(spec, part); totals {
			total.Add(s.out.Bytes)
			s.out.Bytes = s.out.Bytes[:0]
		}
	}
	if totals {
		total.End(spec.Joins, &s.out)
	}
}
