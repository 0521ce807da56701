package redis

import (
	"bytes"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

const (
	// lookAhead is how many commands are prefetched together, if they have prefetchFrom bytes.
	lookAhead    = 32
	prefetchFrom = 128
)

// prefetch guesses that the first argument of each short command in data is a key, and
// that one with more arguments writes. A wrong guess costs only time.
func (c *conn) prefetch(data []byte) {
	if len(data) < prefetchFrom || !c.socket.trusted || c.block.open {
		return
	}
	var parser resp.Parser
	var room [9][]byte
	var previous []byte
	shortcut, cache, expected := c.pipeline.shortcut, c.cacheName(), 0
	// Only an array whose length is one digit fits in room, and parsing an inline command would change it.
	for i := 0; i < lookAhead && len(data) > 2 && data[0] == '*' && data[2] == '\r'; i++ {
		args, n, _ := parser.Parse(data, room[:0])
		if len(args) < 2 || bytes.Equal(args[1], previous) { // a hot key is there already
			break
		}
		if i > 0 { // the first is needed at once
			shortcut.Expect(cache, wire.String(args[1]), len(args) > 2)
			expected++
		}
		data, previous = data[n:], args[1]
	}
	if expected > 0 {
		shortcut.Prefetch()
	}
}
