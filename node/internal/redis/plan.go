package redis

import (
	"fmt"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/command"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

// part is a command for one key, which is its first argument.
type part struct {
	// spec is nil for what only a program can do.
	spec *command.Spec
	name string
	args [][]byte
}

// strideOf returns how many of a command's arguments each key has, or 0 if some lack theirs.
func strideOf(spec *command.Spec, args [][]byte) int {
	switch {
	case spec.Stride == 0:
		return len(args)
	case len(args)%spec.Stride != 0:
		return 0
	}
	return spec.Stride
}

// addCommand adds a step for each key of a command.
func (p *pipeline) addCommand(spec *command.Spec, args [][]byte) {
	c := p.conn
	if spec.Stride == 0 {
		if !p.answerNow(spec, args) {
			p.addPart(c.cacheName(), part{spec, spec.Name, args})
		}
		return
	}
	if strideOf(spec, args) == 0 {
		c.reject(command.WrongArity(spec.Name))
		return
	}
	for at := 0; at < len(args); at += spec.Stride {
		s := p.addPart(c.cacheName(), part{spec, spec.Name, args[at : at+spec.Stride]})
		if s.joins, s.last = spec.Joins, at+spec.Stride == len(args); at == 0 {
			s.keys = len(args) / spec.Stride
		}
	}
}

// addPart adds the cheapest step that carries out one part.
func (p *pipeline) addPart(cache string, one part) *step {
	if one.spec == nil {
		return p.addProgram(cache, one)
	}
	if one.spec.Fetch != 0 {
		s := p.add(one.spec.Fetch, cache, one.args[0])
		s.read, s.args = one.spec.Read, one.args
		return s
	}
	store, plain := one.spec.AsStore(one.args)
	if !plain {
		return p.addProgram(cache, one)
	}
	s := p.add(wire.OpSet, cache, one.args[0])
	request := &s.call.Request
	request.Value, request.Flags, request.TTL, s.counts = store.Value, store.Flags, store.TTL, store.Counts
	return s
}

// addProgram adds a step that applies the parts, which have the same key, as one write.
func (p *pipeline) addProgram(cache string, parts ...part) *step {
	c, size := p.conn, 0
	for _, each := range parts {
		size += resp.CommandSize(each.name, each.args)
	}
	if !c.claim.ample(size) {
		p.run() // which gives back the room of earlier programs
	}
	s := p.add(wire.OpUpdate, cache, parts[0].args[0])
	switch maxValue := c.server.config.MaxValueSize; {
	case len(parts) > command.MaxCommands:
		s.failure = fmt.Sprintf("ERR too large: a block may have %d commands on one key", command.MaxCommands)
	case size >= maxValue+wire.UpdateSlack:
		s.failure = fmt.Sprintf("ERR too large: the commands on one key have about %d bytes; max_value_size is %d", size, maxValue)
	case !c.claim.allocate(c.server.ctx, size):
		s.failure = c.overloaded()
	default:
		program := command.NewProgram(size, c.out.RESP3)
		for _, each := range parts {
			program.Command(each.name, each.args)
		}
		s.program, s.call.Request.Value, s.call.Request.Flags = size, program.Bytes, wire.WantOld
	}
	return s
}
