package redis

import (
	"bytes"
	"strings"

	"github.com/hearthcache/hearth/node/internal/redis/command"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

// queuedSize is the memory that EXEC needs for each key of a command, with a small reply.
const queuedSize = 384

// block is what a connection has sent since MULTI.
type block struct {
	open bool
	// spoiled says that a command was rejected, so that EXEC runs none.
	spoiled bool
	queue   []queued
	// held is the room of the commands and their replies.
	held int
}

// queued is a command of a block.
type queued struct {
	*handler
	args [][]byte
	// groups has the group of each of its keys, and failure its reply if it cannot be run. EXEC sets them.
	groups  []*group
	failure string
}

// watch is what a connection has asked WATCH for.
type watch struct {
	// stamp is nil if no key is watched.
	stamp []byte
	place
	// refused says that WATCH has failed. A client may not have seen that yet, so EXEC fails too.
	refused bool
}

// place is a key in a cache.
type place struct{ cache, key string }

func multi(c *conn, _ [][]byte) {
	if c.block.open {
		c.out.Error("ERR MULTI calls can not be nested")
		return
	}
	c.block = block{open: true}
	c.out.OK()
}

func (c *conn) enqueue(h *handler, args [][]byte) {
	length, keys := 0, 1
	for _, arg := range args {
		length += len(arg)
	}
	if h.Stride > 0 {
		keys = len(args) / h.Stride
	}
	size := length + len(args)*argSize + keys*queuedSize
	switch {
	case c.block.spoiled:
	case !c.claim.allocate(c.server.ctx, size):
		c.reject(c.overloaded())
		c.claim.release(c.block.held)
		c.block.queue, c.block.held = nil, 0
		return
	default:
		copied, all := make([][]byte, len(args)), make([]byte, 0, length)
		for i, arg := range args {
			all = append(all, arg...)
			copied[i] = all[len(all)-len(arg) : len(all) : len(all)]
		}
		c.block.queue, c.block.held = append(c.block.queue, queued{handler: h, args: copied}), c.block.held+size
	}
	c.out.Status("QUEUED")
}

func (c *conn) endBlock() {
	c.claim.release(c.block.held)
	c.block, c.watch = block{}, watch{}
}

func (c *conn) abortBlock(reason string) {
	c.endBlock()
	c.out.Error("EXECABORT Transaction discarded because of: " + strings.TrimPrefix(reason, "ERR "))
}

func discard(c *conn, _ [][]byte) {
	if !c.block.open {
		c.out.Error("ERR DISCARD without MULTI")
		return
	}
	c.endBlock()
	c.out.OK()
}

func watchKey(c *conn, args [][]byte) {
	if c.block.open {
		c.out.Error("ERR WATCH inside MULTI is not allowed")
		return
	}
	wanted := place{c.cacheName(), string(args[0])}
	others := c.watch.stamp != nil && c.watch.place != wanted
	for _, key := range args[1:] {
		others = others || !bytes.Equal(key, args[0])
	}
	if others {
		c.watch.refused = true
		c.out.Error("ERR only one key can be watched, since a block is atomic only for each key")
		return
	}
	if c.watch.stamp == nil {
		var answer group
		c.pipeline.addProgram(wanted.cache, part{name: command.StampCommand, args: args[:1]}).group = &answer
		if c.pipeline.run(); answer.failure != "" {
			c.watch.refused = true
			c.out.Error(answer.failure)
			return
		}
		stamp, _ := resp.ReadReply(answer.replies)
		c.watch.stamp, c.watch.place = stamp.Text, wanted
	}
	c.out.OK()
}

func unwatch(c *conn, _ [][]byte) {
	c.watch = watch{}
	c.out.OK()
}
