package redis

import (
	"math"
	"strconv"

	"github.com/hearthcache/hearth/node/internal/redis/command"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

const defaultCount = 10

func databaseSize(c *conn, _ [][]byte) {
	if count, err := c.server.cache(c.cacheName()).Count(c.server.ctx); err != nil {
		c.out.Error(describeError(err))
	} else {
		c.out.Int(count)
	}
}

func flushDatabase(c *conn, args [][]byte) {
	if isFlushMode(args) {
		c.flushCaches(c.cacheName())
	} else {
		c.out.Error(command.SyntaxError)
	}
}

func flushAll(c *conn, args [][]byte) {
	if isFlushMode(args) {
		c.flushCaches(c.server.caches.Load()[:]...)
	} else {
		c.out.Error(command.SyntaxError)
	}
}

func (c *conn) flushCaches(names ...string) {
	for _, name := range names {
		if err := c.server.cache(name).Flush(c.server.ctx); err != nil {
			c.out.Error(describeError(err))
			return
		}
	}
	c.out.OK()
}

func keys(c *conn, args [][]byte) {
	l := listing{conn: c, pattern: string(args[0]), enough: math.MaxInt}
	defer l.release()
	if l.run(); l.failure != "" {
		c.out.Error(l.failure)
	} else {
		l.write()
	}
}

// scan's cursor is the next partition, which means the same to every node and through every move.
func scan(c *conn, args [][]byte) {
	cursor, err := strconv.ParseUint(string(args[0]), 10, 64)
	if err != nil {
		c.out.Error("ERR invalid cursor")
		return
	}
	partitions := c.server.config.Backend.Partitions()
	l := listing{conn: c, pattern: "*", next: int(min(cursor, uint64(partitions))), enough: defaultCount, hurried: true}
	defer l.release()
	anyType := true
	for args = args[1:]; len(args) > 0 && l.failure == ""; args = args[min(2, len(args)):] {
		switch {
		case len(args) >= 2 && resp.Is(args[0], "match"):
			l.pattern = string(args[1])
		case len(args) >= 2 && resp.Is(args[0], "type"):
			anyType = resp.Is(args[1], "string")
		case len(args) >= 2 && resp.Is(args[0], "count"):
			count, ok := resp.ParseInt(args[1])
			if l.enough = int(min(count, math.MaxInt32)); !ok {
				l.failure = command.NotAnInteger
			} else if count < 1 {
				l.failure = command.SyntaxError
			}
		default:
			l.failure = command.SyntaxError
		}
	}
	if !anyType {
		l.next = partitions
	}
	if l.run(); l.failure != "" {
		c.out.Error(l.failure)
		return
	}
	c.out.Array(2)
	c.out.String(strconv.Itoa(l.next % partitions))
	l.write()
}
