package redis

import (
	"context"
	"crypto/tls"
	"net"
	"runtime"
	"time"

	"github.com/hearthcache/hearth/node/internal/redis/resp"
	"github.com/hearthcache/hearth/node/internal/security"
)

// fullOutput is the length at which replies are sent without waiting for more.
const fullOutput = 16 << 10

// conn is one client's connection. It belongs to one goroutine.
type conn struct {
	server *Server
	socket duplex
	// stream is socket, or TLS over it.
	stream net.Conn
	claim  claim
	in     input
	out    resp.Writer
	// pipeline is part of a workspace, and nil while the connection waits for commands.
	pipeline *pipeline
	// closing says that no more commands are to be run, and broken that nothing can be sent.
	closing, broken bool
	// latest is the handler of the last command, which is often that of the next.
	latest *handler
	// counted is the server's count of commands after this connection's last batch.
	counted int64

	id     int64
	opened time.Time
	name   string
	db     int
	login  login
	block  block
	watch  watch
}

// login is what a connection may do.
type login struct {
	token string
	role  security.Role
	// checked is the Guard's count of changes when it gave that role.
	checked uint64
	// by is when a connection that has no role is closed.
	by time.Time
}

func newConn(s *Server, accepted net.Conn, id int64) *conn {
	c := &conn{server: s, id: id, opened: time.Now()}
	c.claim.room = s.room
	c.socket = duplex{Conn: accepted, ctx: s.ctx, claim: &c.claim}
	c.stream, c.out.Send = &c.socket, c.sendLarge
	c.in.init(c)
	c.logIn("")
	return c
}

func (c *conn) serve() {
	defer func() { c.claim.release(int(c.claim.held.Load())) }()
	_ = c.socket.SetWriteDeadline(time.Now().Add(stallAfter))
	if c.server.tls != nil && c.handshake() != nil {
		return
	}
	for !c.closing {
		received := c.in.fill()
		if received == 0 {
			break
		}
		if !c.server.room.admits(received) {
			c.server.config.CountOverloaded(1)
			c.send([]byte("-" + noMemory + "\r\n"))
			break
		}
		w := c.server.workspaces.lend(c)
		count := c.runBuffered()
		c.flush()
		c.server.workspaces.takeBack(w)
		c.giveWay(count)
	}
	if !c.broken {
		if secured, ok := c.stream.(*tls.Conn); ok {
			_ = secured.CloseWrite()
		}
		c.socket.linger()
	}
}

// giveWay follows a batch of commands. If that was a pipeline and other connections are at
// work, it lets them run first. The client has then often sent more, which spares a read
// that finds nothing and a wait for the socket. For one command it does not pay.
func (c *conn) giveWay(batch int64) {
	before := c.counted
	if c.counted = c.server.counts.commands.Load(); batch > 1 && c.counted > before+batch {
		runtime.Gosched()
	}
}

func (c *conn) handshake() error {
	ctx, cancel := context.WithTimeout(c.server.ctx, patience)
	defer cancel()
	secured := tls.Server(&c.socket, c.server.tls)
	c.stream = secured
	return secured.HandshakeContext(ctx)
}

// runBuffered runs the commands that have arrived whole, and returns how many.
func (c *conn) runBuffered() (count int64) {
	if c.server.config.Guard.TokensChanged() != c.login.checked {
		c.logIn(c.login.token)
	}
	for ; !c.closing; count++ {
		if count%lookAhead == 0 {
			c.prefetch(c.in.buffer[c.in.start:])
		}
		args := c.in.next()
		if args == nil {
			break
		}
		if len(args) > ownArgs {
			c.dispatchLong(args)
		} else {
			c.dispatch(args)
		}
		c.flushIfFull()
	}
	c.pipeline.run()
	c.server.counts.commands.Add(count)
	c.claim.starved = false
	if !c.closing {
		c.in.makeRoom()
	}
	return count
}

// dispatchLong is dispatch for a command whose list of arguments needs room.
func (c *conn) dispatchLong(args [][]byte) {
	size := max(roomForArgs(len(args))-c.in.heldForArgs, 0)
	c.in.args, c.in.heldForArgs = nil, 0
	if !c.claim.try(size) {
		c.reject(c.overloaded())
		return
	}
	c.dispatch(args)
	c.pipeline.run()
	c.claim.release(size)
}

// logIn gives the connection whatever role the token has.
func (c *conn) logIn(token string) {
	guard, l := c.server.config.Guard, &c.login
	l.token, l.checked = token, guard.TokensChanged()
	if l.role = guard.ClientRole(token); l.role != security.None {
		l.by = time.Time{}
	} else if l.by.IsZero() {
		l.by = time.Now().Add(patience)
	}
	c.socket.trusted, c.in.parser.Guest = l.role != security.None, l.role == security.None
}

// reject answers a command that is not run. In a block, none of the others will be.
func (c *conn) reject(text string) {
	c.pipeline.run()
	c.block.spoiled = c.block.open
	c.out.Error(text)
}

func (c *conn) overloaded() string {
	c.server.config.CountOverloaded(1)
	return noRoom
}

func (c *conn) cacheName() string { return c.server.caches.Load()[c.db] }

func (c *conn) flushIfFull() {
	if len(c.out.Bytes) >= fullOutput {
		c.flush()
	}
}

func (c *conn) flush() {
	c.send(c.out.Bytes)
	if c.out.Bytes = c.out.Bytes[:0]; cap(c.out.Bytes) > 3*fullOutput {
		c.out.Bytes = nil
	}
}

func (c *conn) sendLarge(data []byte) {
	c.flush()
	c.send(data)
}

func (c *conn) send(data []byte) {
	if len(data) == 0 || c.broken {
		return
	}
	if c.pipeline != nil {
		c.pipeline.shortcut.End()
	}
	n, err := c.stream.Write(data)
	if c.server.counts.bytesOut.Add(int64(n)); err != nil {
		c.closing, c.broken = true, true
	}
}
