package redis

import (
	"slices"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/command"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

// group is the commands of a block on one key, which are applied as one write.
type group struct {
	cache string
	parts []part
	// replies has those not yet written, unless failure stands for them all.
	replies []byte
	failure string
}

// take keeps the reply of the group's step, and that step's room, until the block ends.
func (g *group) take(s *step, c *conn) {
	switch g.failure = s.failed(); {
	case g.failure != "":
	case s.call.Request.Op == wire.OpUpdate:
		g.replies = s.call.Response.Value
	default:
		out := resp.Writer{RESP3: c.out.RESP3}
		s.reply(&out)
		g.replies = out.Bytes
	}
	if c.block.open && s.failure != stopped {
		c.block.held, s.held = c.block.held+s.held, 0
	}
}

// next writes the reply to the group's next command.
func (g *group) next(out *resp.Writer) {
	if g.failure != "" {
		out.Error(g.failure)
		return
	}
	var first []byte
	first, g.replies = resp.CutReply(g.replies)
	out.Raw(first)
}

// grouping sorts the commands of a block by key.
type grouping struct {
	byPlace map[place]*group
	groups  []*group
}

func (gs *grouping) add(cache string, one part) *group {
	at := place{cache, wire.String(one.args[0])}
	g := gs.byPlace[at]
	if g == nil {
		g = &group{cache: cache}
		gs.byPlace[at], gs.groups = g, append(gs.groups, g)
	}
	g.parts = append(g.parts, one)
	return g
}

func exec(c *conn, _ [][]byte) {
	queue := c.block.queue
	forbidden := slices.IndexFunc(queue, func(q queued) bool { return c.forbids(q.handler) != "" })
	switch {
	case !c.block.open:
		c.out.Error("ERR EXEC without MULTI")
		return
	case c.block.spoiled:
		c.out.Error("EXECABORT Transaction discarded because of previous errors.")
	case forbidden >= 0:
		c.abortBlock(c.forbids(queue[forbidden].handler))
	case c.watch.refused:
		c.abortBlock("WATCH has failed")
	case c.watch.stamp != nil:
		c.execWatched(queue)
	default:
		c.execAll(queue)
	}
	c.endBlock()
}

func onWholeDatabase(q queued) bool { return q.scope == onDatabase }

// execAll applies the commands in stretches, each of which ends with one on a whole database.
func (c *conn) execAll(queue []queued) {
	c.out.Array(len(queue))
	for len(queue) > 0 {
		end := len(queue)
		if i := slices.IndexFunc(queue, onWholeDatabase); i >= 0 {
			end = i + 1
		}
		for _, g := range c.group(queue[:end]).groups {
			if len(g.parts) == 1 {
				c.pipeline.addPart(g.cache, g.parts[0]).group = g
			} else {
				c.pipeline.addProgram(g.cache, g.parts...).group = g
			}
		}
		c.pipeline.run()
		c.replyAll(queue[:end])
		queue = queue[end:]
	}
}

func (c *conn) execWatched(queue []queued) {
	grouped, key := c.group(queue), []byte(c.watch.key)
	// The stamp at the end tells a block with no replies from one that was not run.
	g := grouped.add(c.watch.cache, part{name: command.StampCommand, args: [][]byte{key}})
	if len(grouped.groups) > 1 || slices.ContainsFunc(queue, onWholeDatabase) {
		c.abortBlock("after WATCH a block may touch only the watched key, since it is atomic only for each key")
		return
	}
	guard := part{name: command.GuardCommand, args: [][]byte{key, c.watch.stamp}}
	c.pipeline.addProgram(g.cache, append([]part{guard}, g.parts...)...).group = g
	switch c.pipeline.run(); {
	case g.failure != "":
		c.out.Error(g.failure)
	case len(g.replies) == 0:
		c.out.NullArray()
	default:
		c.out.Array(len(queue))
		c.replyAll(queue)
	}
}

// group gives each command on keys its groups.
func (c *conn) group(queue []queued) *grouping {
	grouped, db := &grouping{byPlace: map[place]*group{}}, c.db
	for i := range queue {
		q, cache := &queue[i], c.server.caches.Load()[db]
		switch {
		case q.Name == "select":
			if selected, failure := parseDatabase(q.args[0]); failure == "" {
				db = selected
			}
		case q.scope == onScriptKey:
			var call scriptCall
			if call, q.failure = c.resolve(q.handler, q.args); q.failure == "" && call.hasKey {
				q.groups = append(q.groups, grouped.add(cache, call.part()))
			}
		case q.scope != onKeys:
		case strideOf(q.Spec, q.args) == 0:
			q.failure = command.WrongArity(q.Name)
		default:
			for args := range slices.Chunk(q.args, strideOf(q.Spec, q.args)) {
				q.groups = append(q.groups, grouped.add(cache, part{q.Spec, q.Name, args}))
			}
		}
	}
	return grouped
}

// replyAll writes the replies that the groups have, and runs the other commands in their turn.
func (c *conn) replyAll(queue []queued) {
	for _, q := range queue {
		switch {
		case q.failure != "":
			c.out.Error(q.failure)
		case q.Joins == command.Sum || q.Joins == command.AllOK:
			var total command.Total
			var one resp.Writer
			for _, g := range q.groups {
				one.Bytes = one.Bytes[:0]
				g.next(&one)
				total.Add(one.Bytes)
			}
			total.End(q.Joins, &c.out)
		case len(q.groups) > 0:
			if q.Joins == command.List {
				c.out.Array(len(q.groups))
			}
			for _, g := range q.groups {
				g.next(&c.out)
				c.flushIfFull()
			}
		case q.scope == onScriptKey:
			c.eval(q.handler, q.args)
		default:
			q.run(c, q.args)
		}
		c.flushIfFull()
	}
}
