package client

import (
	"crypto/tls"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/hearthcache/hearth/cache"
)

// Config describes a client.
type Config struct {
	// Addrs lists client addresses or DNS names of nodes; one is enough. The
	// default is 127.0.0.1:7400, and so is the default port.
	Addrs []string
	// Token is the bearer token, if the nodes ask for one.
	Token string
	// TLS, if set, is used for every connection. Unless it names a server, each
	// node's certificate must be valid for the host in Addrs that led to it.
	TLS *tls.Config
	// Near turns on a near cache, if its MaxBytes is positive.
	Near NearConfig

	// ConnectInBackground has New return at once, whether or not any node is up.
	// Calls then wait for one, as they do in any outage.
	ConnectInBackground bool
	// LoadDirectlyAfter, if positive, is for how long GetOrLoad and GetOrLoadMany
	// wait for a cluster that does not answer. They then run their function by
	// themselves, once for a key's concurrent callers, and store nothing.
	LoadDirectlyAfter time.Duration
}

// NearConfig describes a cache of hot entries inside the client. With one, the
// client reads its own writes, and sees others' as soon as the node's
// invalidation arrives, or at the latest after MaxAge.
type NearConfig struct {
	// MaxBytes bounds its memory.
	MaxBytes int64
	// MaxAge bounds how far behind a near hit can be. The default is a minute.
	MaxAge time.Duration
}

const defaultPort = "7400"

// seed is one of Config.Addrs.
type seed struct{ host, port string }

func (s seed) String() string { return net.JoinHostPort(s.host, s.port) }

// check returns the seeds, or what is wrong with c.
func (c *Config) check() ([]seed, error) {
	if c.Near.MaxBytes < 0 || c.Near.MaxAge < 0 {
		return nil, fmt.Errorf("%w: Near.MaxBytes or Near.MaxAge is negative", cache.ErrInvalid)
	}
	if c.LoadDirectlyAfter != 0 && c.LoadDirectlyAfter < time.Millisecond {
		return nil, fmt.Errorf("%w: LoadDirectlyAfter is %v; give a millisecond or more, or zero for never", cache.ErrInvalid, c.LoadDirectlyAfter)
	}
	if strings.ContainsFunc(strings.TrimSpace(c.Token), func(r rune) bool { return r <= ' ' || r > '~' }) {
		return nil, fmt.Errorf("%w: the token has a space or a character beyond printable ASCII", cache.ErrInvalid)
	}
	addrs := c.Addrs
	if len(addrs) == 0 {
		addrs = []string{":" + defaultPort}
	}
	seeds := make([]seed, len(addrs))
	for i, addr := range addrs {
		var valid bool
		if seeds[i], valid = parseSeed(strings.TrimSpace(addr)); !valid {
			return nil, fmt.Errorf("%w: the address %q is not HOST or HOST:PORT", cache.ErrInvalid, addr)
		}
	}
	return seeds, nil
}

func parseSeed(addr string) (_ seed, valid bool) {
	host, port, err := net.SplitHostPort(addr)
	if err != nil {
		host, port = strings.Trim(addr, "[]"), defaultPort
	} else if host == "" {
		host = "127.0.0.1"
	}
	number, err := strconv.ParseUint(port, 10, 16)
	return seed{host, port}, err == nil && number > 0 && host != "" && !strings.ContainsAny(host, "/, ")
}
