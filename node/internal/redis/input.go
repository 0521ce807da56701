package redis

import (
	"bytes"
	"fmt"
	"time"

	"github.com/hearthcache/hearth/node/internal/redis/resp"
)

const (
	// ownBuffer is the size of the buffer that a connection keeps.
	ownBuffer = 16 << 10
	// argSize is the memory of one argument beside its bytes, and ownArgs how many take no room.
	argSize = 32
	ownArgs = 512
	// trailer leaves room for the options after a large value.
	trailer = 1 << 10
)

func roomForArgs(count int) int { return max(count-ownArgs, 0) * argSize }

// input turns what a connection receives into commands. Their arguments are good until makeRoom.
type input struct {
	conn   *conn
	parser resp.Parser
	// buffer is own, or a larger one for one command. What is before start has been parsed.
	buffer, own []byte
	start       int
	args        [][]byte
	// held is the room that the unfinished command has, and heldForArgs the part for its list of arguments.
	held, heldForArgs int
	// since is when the connection began to hold room while it waits for the client,
	// and received what has come from then on.
	since    time.Time
	received int64
	// begun says that a command has been parsed.
	begun bool
}

func (in *input) init(c *conn) {
	in.conn, in.own = c, make([]byte, 0, ownBuffer)
	in.buffer = in.own
}

// fill waits for more bytes, and returns how many came. Zero ends the connection.
func (in *input) fill() int {
	c := in.conn
	deadline := c.login.by
	if !c.claim.shares() {
		in.since = time.Time{}
	} else if deadline.IsZero() {
		if in.since.IsZero() {
			in.since, in.received = time.Now(), 0
		}
		deadline = in.since.Add(allowed(min(in.received, c.claim.held.Load())))
	}
	// Shutdown sets the flag and then a deadline, so one of the two is seen.
	if c.socket.readBy(deadline); c.server.stopping.Load() {
		return 0
	}
	n, _ := c.stream.Read(in.buffer[len(in.buffer):cap(in.buffer)])
	in.buffer, in.received = in.buffer[:len(in.buffer)+n], in.received+int64(n)
	c.server.counts.bytesIn.Add(int64(n))
	return n
}

// next returns the next command that has arrived whole, or nil.
func (in *input) next() [][]byte {
	c := in.conn
	if len(in.args) >= ownArgs*3/4 {
		c.pipeline.run() // whose steps use them
		clear(in.args)
		in.args = in.args[:0]
	}
	for in.start < len(in.buffer) {
		data, had := in.buffer[in.start:], len(in.args)
		inline := data[0] != '*'
		if inline && !in.begun && isBinary(data[0]) {
			in.fail("Protocol error: this port speaks the Redis protocol, and the input is TLS or another binary protocol")
			return nil
		}
		all, n, err := in.parser.Parse(data, in.args)
		if err != nil {
			in.fail(err.Error())
		}
		if n == 0 {
			return nil
		}
		in.args, in.start = all, in.start+n
		if !c.block.open {
			in.since = time.Time{}
		}
		if args := all[had:len(all):len(all)]; len(args) > 0 {
			if inline && isHTTP(args, !in.begun) {
				in.fail("Protocol error: this port speaks the Redis protocol, not HTTP")
				return nil
			}
			in.begun = true
			return args
		}
	}
	return nil
}

// isHTTP recognises a request's first line, or else a header that every browser
// sends. A page from any site can put commands in the body that follows.
func isHTTP(words [][]byte, first bool) bool {
	return first && len(words) == 3 && bytes.HasPrefix(words[2], []byte("HTTP/")) || resp.Is(words[0], "post") || resp.Is(words[0], "host:")
}

// isBinary recognises the first byte of a handshake, such as that of a browser's
// HTTPS request. Parts of one are chosen by a site, and could be lines of commands.
func isBinary(first byte) bool { return first < '\t' || first > '\r' && first < ' ' }

func (in *input) fail(text string) {
	in.conn.reject("ERR " + text)
	in.conn.closing = true
}

// makeRoom readies the buffer for the rest of an unfinished command, or refuses that.
func (in *input) makeRoom() {
	if in.start == len(in.buffer) && in.held == 0 && !in.parser.Dropping() {
		in.buffer, in.start = in.buffer[:0], 0
		return
	}
	if !in.parser.Dropping() {
		refusal := in.fit()
		if length, _, _ := in.parser.Expects(); refusal == "" {
			return
		} else if in.conn.reject(refusal); length == 0 || in.parser.Guest {
			in.conn.closing = true // an inline command does not say where it ends
			return
		}
	}
	in.start += in.parser.Drop(len(in.buffer) - in.start)
	in.hold(0)
	in.moveTo(in.own)
}

// fit moves the unfinished command into a buffer with room for more of it, or returns why not.
func (in *input) fit() (refusal string) {
	c := in.conn
	length, count, largest := in.parser.Expects()
	need, most := max(length, len(in.buffer)-in.start+1), c.server.room.largestCommand()
	forArgs := roomForArgs(count)
	switch maxValue := c.server.config.MaxValueSize; {
	case largest > max(maxValue, ownBuffer):
		return fmt.Sprintf("ERR too large: an argument has %d bytes; max_value_size is %d", largest, maxValue)
	case count > most/argSize || need+forArgs > most:
		return fmt.Sprintf("ERR too large: the command takes more than the %d bytes that max_memory allows for one", most)
	case need > ownBuffer && in.parser.Guest:
		return noAuth
	}

	size := cap(in.buffer)
	switch {
	case need <= ownBuffer:
		size = ownBuffer
	case need > size:
		size = min(max(need+trailer, size+size/2), most)
	case in.start > 0: // the buffer was for the command before
		size = need + trailer
	}
	switch {
	case size == ownBuffer && in.hold(forArgs):
		in.moveTo(in.own)
	case size == ownBuffer || !in.hold(size+forArgs):
		return c.overloaded()
	case size == cap(in.buffer):
		in.moveTo(in.buffer)
	default:
		in.moveTo(make([]byte, 0, size))
	}
	in.heldForArgs = forArgs
	return ""
}

// hold makes size the room that the input has, and reports whether it could.
func (in *input) hold(size int) bool {
	if claim := &in.conn.claim; size <= in.held {
		claim.release(in.held - size)
	} else if !claim.allocate(in.conn.server.ctx, size-in.held) {
		return false
	}
	in.held, in.heldForArgs = size, 0
	return true
}

// moveTo puts what has yet to be parsed at the start of buffer.
func (in *input) moveTo(buffer []byte) {
	if in.start > 0 || cap(buffer) != cap(in.buffer) {
		in.buffer, in.start = append(buffer[:0], in.buffer[in.start:]...), 0
	}
}
