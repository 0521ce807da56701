package redis

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/hearthcache/hearth/node/internal/redis/command"
)

// evictionPolicy is the one of Redis's that is nearest to Hearth's.
const evictionPolicy = "allkeys-lfu"

// configGet has the settings of Redis that have a meaning here.
func configGet(c *conn, patterns [][]byte) {
	config := &c.server.config
	var found []string
	for _, setting := range [][2]string{
		{"databases", strconv.Itoa(Databases)},
		{"maxclients", strconv.Itoa(config.MaxConnections)},
		{"maxmemory", strconv.FormatInt(config.Memory.Total, 10)},
		{"maxmemory-policy", evictionPolicy},
		{"proto-max-bulk-len", strconv.Itoa(config.MaxValueSize)},
		{"timeout", "0"},
		{"save", ""},
		{"appendonly", "no"},
		{"cluster-enabled", "no"},
		{"notify-keyspace-events", ""},
	} {
		if slices.ContainsFunc(patterns, func(pattern []byte) bool { return matches(strings.ToLower(string(pattern)), setting[0]) }) {
			found = append(found, setting[:]...)
		}
	}
	c.out.Map(len(found) / 2)
	c.out.String(found...)
}

func commandCount(c *conn, _ [][]byte) { c.out.Int(int64(len(c.server.handlers))) }

func commandList(c *conn, _ [][]byte) {
	c.out.Array(len(c.server.handlers))
	c.out.String(slices.Sorted(maps.Keys(c.server.handlers))...)
}

// commandDocs has no documents, which costs redis-cli only its hints.
func commandDocs(c *conn, _ [][]byte) { c.out.Map(0) }

func commandInfo(c *conn, names [][]byte) {
	if len(names) == 0 {
		for _, name := range slices.Sorted(maps.Keys(c.server.handlers)) {
			names = append(names, []byte(name))
		}
	}
	c.out.Array(len(names))
	for _, name := range names {
		if h := command.Find(c.server.handlers, name); h == nil {
			c.out.Null()
		} else {
			c.describeCommand(h)
		}
		c.flushIfFull()
	}
}

func (c *conn) describeCommand(h *handler) {
	var flags []string
	var firstKey, lastKey, stride int64
	switch {
	case h.scope == onScriptKey:
		flags = []string{"movablekeys"}
	case h.Writes:
		flags = []string{"write"}
	case h.scope == onKeys || h.scope == onDatabase:
		flags = []string{"readonly"}
	case h.scope >= onLogin:
		flags = []string{"no_auth"}
	}
	switch {
	case h.Stride > 0:
		firstKey, lastKey, stride = 1, -1, int64(h.Stride)
	case h.scope == onKeys || h.Name == "watch":
		firstKey, lastKey, stride = 1, 1, 1
	}
	c.out.Array(10)
	c.out.String(h.Name)
	c.out.Int(int64(h.Arity))
	c.out.Set(len(flags))
	for _, flag := range flags {
		c.out.Status(flag)
	}
	c.out.Int(firstKey)
	c.out.Int(lastKey)
	c.out.Int(stride)
	for range 4 { // categories, tips, key specifications and subcommands
		c.out.Set(0)
	}
}
