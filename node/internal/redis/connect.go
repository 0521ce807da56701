package redis

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/hearthcache/hearth/node/internal/redis/command"
	"github.com/hearthcache/hearth/node/internal/redis/resp"
	"github.com/hearthcache/hearth/node/internal/security"
)

const (
	// redisVersion is the release whose commands these are. Clients choose commands by it.
	redisVersion = "7.0.0"
	// longestName bounds what a connection keeps of a client's name or token.
	longestName = 4 << 10
)

func hello(c *conn, args [][]byte) {
	resp3 := c.out.RESP3
	if len(args) > 0 {
		switch version, ok := resp.ParseInt(args[0]); {
		case !ok:
			c.out.Error("ERR Protocol version is not an integer or out of range")
			return
		case version != 2 && version != 3:
			c.out.Error("NOPROTO unsupported protocol version")
			return
		default:
			resp3, args = version == 3, args[1:]
		}
	}
	var token, name []byte
	for len(args) > 0 {
		switch {
		case resp.Is(args[0], "auth") && len(args) >= 3:
			token, args = append([]byte{}, args[2]...), args[3:]
		case resp.Is(args[0], "setname") && len(args) >= 2:
			name, args = append([]byte{}, args[1]...), args[2:]
		default:
			c.out.Error(fmt.Sprintf("ERR Syntax error in HELLO option '%s'", quoted(args[0], quoteLimit)))
			return
		}
	}
	if token != nil && !c.authenticate(token) {
		return
	}
	if c.login.role == security.None {
		c.out.Error("NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH <user> <pass> " +
			"option can be used to authenticate the client and select the RESP protocol version at the same time")
		return
	}
	if name == nil || c.setName(name) {
		c.out.RESP3 = resp3
		c.greet()
	}
}

func (c *conn) greet() {
	c.out.Map(7)
	c.out.String("server", "redis", "version", redisVersion, "proto")
	c.out.Int(c.out.Version())
	c.out.String("id")
	c.out.Int(c.id)
	c.out.String("mode", "standalone", "role", "master", "modules")
	c.out.Array(0)
}

// auth ignores the user's name: the token alone has a role.
func auth(c *conn, args [][]byte) {
	if len(args) > 2 {
		c.out.Error(command.SyntaxError)
	} else if c.authenticate(args[len(args)-1]) {
		c.out.OK()
	}
}

// authenticate logs in with a token, or replies and leaves the role as it was.
func (c *conn) authenticate(token []byte) bool {
	if len(token) > longestName || c.server.config.Guard.ClientRole(string(token)) == security.None {
		c.out.Error("WRONGPASS invalid username-password pair or user is disabled.")
		return false
	}
	c.logIn(string(token))
	return true
}

func quit(c *conn, _ [][]byte) {
	c.out.OK()
	c.closing = true
}

func reset(c *conn, _ [][]byte) {
	c.endBlock()
	c.db, c.name, c.out.RESP3 = 0, "", false
	c.logIn("")
	c.out.Status("RESET")
}

func ping(c *conn, args [][]byte) {
	switch len(args) {
	case 0:
		c.out.Status("PONG")
	case 1:
		c.out.Bulk(args[0])
	default:
		c.out.Error(command.WrongArity("ping"))
	}
}

func echo(c *conn, args [][]byte) { c.out.Bulk(args[0]) }

func parseDatabase(arg []byte) (db int, failure string) {
	switch n, ok := resp.ParseInt(arg); {
	case !ok:
		return 0, command.NotAnInteger
	case n < math.MinInt32 || n > math.MaxInt32:
		return 0, "ERR value is out of range, value must between -2147483648 and 2147483647"
	case n < 0 || n >= Databases:
		return 0, "ERR DB index is out of range"
	default:
		return int(n), ""
	}
}

func selectDatabase(c *conn, args [][]byte) {
	db, failure := parseDatabase(args[0])
	if failure != "" {
		c.out.Error(failure)
		return
	}
	c.db = db
	c.out.OK()
}

// noCluster gives the answer by which clients recognise a standalone server.
func noCluster(c *conn, _ [][]byte) { c.out.Error("ERR This instance has cluster support disabled") }

func (c *conn) setName(name []byte) bool {
	if len(name) > longestName || slices.ContainsFunc(name, func(c byte) bool { return c < '!' || c > '~' }) {
		c.out.Error("ERR Client names cannot contain spaces, newlines or special characters.")
		return false
	}
	c.name = string(name)
	return true
}

func clientSetName(c *conn, args [][]byte) {
	if c.setName(args[0]) {
		c.out.OK()
	}
}

func clientGetName(c *conn, _ [][]byte) {
	if c.name == "" {
		c.out.Null()
	} else {
		c.out.String(c.name)
	}
}

func clientID(c *conn, _ [][]byte) { c.out.Int(c.id) }

// clientSetInfo accepts a library's name and version, which nothing shows.
func clientSetInfo(c *conn, _ [][]byte) { c.out.OK() }

func clientInfo(c *conn, _ [][]byte) {
	c.out.Text(fmt.Sprintf("id=%d addr=%s laddr=%s name=%s age=%d db=%d resp=%d\n",
		c.id, c.socket.RemoteAddr(), c.socket.LocalAddr(), c.name, time.Since(c.opened)/time.Second, c.db, c.out.Version()))
}
