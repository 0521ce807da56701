package redis

import (
	"github.com/hearthcache/hearth/internal/dispatch"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/command"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

const (
	// window is how many steps of one connection run together.
	window = 128
	// Each stepsAtOnce of them, but for the first, take roomForSteps with their calls and small replies.
	stepsAtOnce  = 16
	roomForSteps = stepsAtOnce << 10
)

// pipeline runs steps in rounds. A round has the earliest open step of each key,
// so that no retry can change the order of a key's commands. Replies are written
// in the order of the steps.
type pipeline struct {
	conn *conn
	// steps keeps its elements beyond its length, to use them again.
	steps []*step
	// replied is how many steps have had their replies written, and held is the room of them all.
	replied, held int
	round, later  []*step
	calls         []*dispatch.Call
	// latest is a hash table of the index, plus one, of each key's latest step.
	latest [2 * window]uint8

	// total and scratch serve a command whose replies are joined.
	total   command.Total
	scratch resp.Writer

	// These serve commands that need no step.
	shortcut Shortcut
	request  wire.Request
	response wire.Response
}

// add adds a step. It is the caller's to complete until the next call of a method.
func (p *pipeline) add(op wire.Op, cache string, key []byte) *step {
	if n := len(p.steps); n > 0 && n%stepsAtOnce == 0 && (n == window || !p.grow()) {
		p.run()
	}
	if n := len(p.steps); n < cap(p.steps) && p.steps[:n+1][n] != nil {
		p.steps = p.steps[:n+1]
	} else {
		p.steps = append(p.steps, new(step))
	}
	s := p.steps[len(p.steps)-1]
	s.claim, s.call = &p.conn.claim, p.conn.server.calls.Get()
	request := &s.call.Request
	request.Op, request.Cache, request.Key = op, cache, keyOf(key)
	return s
}

// grow takes room for more steps, unless that is scarce.
func (p *pipeline) grow() bool {
	claim := &p.conn.claim
	if !claim.ample(roomForSteps) || !claim.try(roomForSteps) {
		return false
	}
	p.held += roomForSteps
	return true
}

// run runs all steps, and writes their replies.
func (p *pipeline) run() {
	if p.shortcut.End(); len(p.steps) == 0 {
		return
	}
	for p.link(); p.replied < len(p.steps); p.reply() {
		if len(p.later) == 0 {
			p.awaitRoom(p.steps[p.replied])
		}
		p.round, p.later = p.later, p.round[:0]
		p.runRound()
	}
	p.conn.claim.release(p.held)
	p.steps, p.replied, p.held = p.steps[:0], 0, 0
}

// link chains the steps of each key, and makes the first of each chain the next round.
func (p *pipeline) link() {
	if len(p.steps) == 1 {
		p.later = append(p.later, p.steps[0])
		return
	}
	clear(p.latest[:])
	for i, s := range p.steps {
		s.hash = wire.Hash(s.call.Request.Key)
		slot := s.hash % uint64(len(p.latest))
		for p.latest[slot] != 0 && p.steps[p.latest[slot]-1].hash != s.hash {
			slot = (slot + 1) % uint64(len(p.latest))
		}
		if p.latest[slot] == 0 {
			p.later = append(p.later, s)
		} else {
			p.steps[p.latest[slot]-1].next = s
		}
		p.latest[slot] = uint8(i + 1)
	}
}

func (p *pipeline) runRound() {
	server := p.conn.server
	for _, s := range p.round {
		if s.failure == "" {
			s.arm(s == p.steps[p.replied])
			p.calls = append(p.calls, s.call)
		}
	}
	// It fails only when the node stops, and then says which calls have ended.
	if len(p.calls) == 1 {
		_ = server.config.Backend.Do(server.ctx, p.calls[0])
	} else {
		_ = server.config.Backend.DoAll(server.ctx, p.calls)
	}
	clear(p.calls)
	p.calls = p.calls[:0]
	for _, s := range p.round {
		switch {
		case s.failure != "":
		case !s.call.Ended:
			s.failure = stopped
			p.conn.closing, p.conn.broken = true, true
		case s.lacks() > 0:
			if s.Take(s.lacks()) {
				s.renew(&server.calls)
				p.later = append(p.later, s)
			}
			continue
		}
		if s.done = true; s.next != nil {
			p.later = append(p.later, s.next)
		}
	}
}

// awaitRoom readies for another round the first step that has not replied, which lacked room.
func (p *pipeline) awaitRoom(s *step) {
	c := p.conn
	if size := s.lacks(); c.claim.wait(c.server.ctx, size-s.held) {
		s.held = size
		s.renew(&c.server.calls)
	} else {
		s.failure = c.overloaded()
	}
	p.later = append(p.later, s)
}

// reply writes the replies whose turn has come.
func (p *pipeline) reply() {
	c := p.conn
	for ; p.replied < len(p.steps) && p.steps[p.replied].done; p.replied++ {
		s := p.steps[p.replied]
		switch {
		case s.group != nil:
			s.group.take(s, c)
		case s.joins == command.Sum || s.joins == command.AllOK:
			p.scratch.Bytes = p.scratch.Bytes[:0]
			s.reply(&p.scratch)
			if p.total.Add(p.scratch.Bytes); s.last {
				p.total.End(s.joins, &c.out)
			}
		default:
			if s.keys > 0 {
				c.out.Array(s.keys)
			}
			s.reply(&c.out)
		}
		c.flushIfFull()
		if s.failure == stopped {
			p.steps[p.replied] = new(step) // the answer may yet come, and use the old one
			continue
		}
		c.claim.release(s.held + s.program)
		c.server.calls.Put(s.call)
		*s = step{}
	}
}
