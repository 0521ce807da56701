package client

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/pipepb"
	"github.com/hearthcache/hearth/internal/wire"
)

const handshakeTimeout = 5 * time.Second

var (
	errNoAnswer  = fmt.Errorf("no answer within %v", handshakeTimeout)
	errDuplicate = errors.New("the node is connected already")
	errStranger  = errors.New("another node has the address")
)

// dial connects to a target, and serves the connection until it ends.
func (r *router) dial(key targetKey, serverName string, t *target) {
	err := r.dialAs(key, serverName, t)
	// A member's certificate may name the member, and not the seed that led to it.
	if host, _, _ := net.SplitHostPort(key.addr); key.boot != 0 && host != serverName && isWrongName(err) {
		err = r.dialAs(key, host, t)
	}
	if err != nil {
		r.endAttempt(func() { t.end(r.clock.Now(), err) })
	}
}

// dialAs returns nil if there was a connection, however that ended.
func (r *router) dialAs(key targetKey, serverName string, t *target) error {
	ctx, cancel := context.WithCancelCause(r.ctx)
	defer cancel(nil)
	timeout := time.AfterFunc(handshakeTimeout, func() { cancel(errNoAnswer) })
	defer timeout.Stop()
	to := pipe.Target{Addr: key.addr, Method: pipepb.Pipe_Open_FullMethodName, Token: strings.TrimSpace(r.config.Token), TLS: r.tlsFor(serverName)}
	err := r.endpoint.Dial(ctx, to, func(opened *pipe.Conn) error {
		c, err := r.greet(opened, key)
		if err != nil {
			return err
		}
		timeout.Stop()
		r.change(func() {
			if err = r.adopt(c); err == nil {
				t.end(r.clock.Now(), nil)
				if key.boot == 0 {
					r.serverName = serverName
				}
			}
		})
		if err == nil {
			r.serve(c)
		}
		return err
	})
	if err != nil && errors.Is(context.Cause(ctx), errNoAnswer) {
		return errNoAnswer
	}
	return err
}

func (r *router) tlsFor(serverName string) *tls.Config {
	config := r.config.TLS
	if config != nil && config.ServerName == "" {
		config = config.Clone()
		config.ServerName = serverName
	}
	return config
}

func (r *router) greet(opened *pipe.Conn, key targetKey) (*conn, error) {
	opened.Greet(wire.KindHello, wire.Marshal(&pipepb.Hello{MinProtocol: wire.MinProtocol, MaxProtocol: wire.MaxProtocol}))
	data, err := opened.Greeting(wire.KindTable)
	if err != nil {
		return nil, err
	}
	t, err := r.readTable(data)
	if err != nil {
		return nil, err
	}
	// Behind NAT, a member's address may lead to any other process.
	if key.boot != 0 && t.sender().GetBoot() != key.boot {
		return nil, errStranger
	}
	c := &conn{Conn: opened, router: r, addr: key.addr, boot: t.sender().GetBoot(), table: t}
	c.reading.resumed = make(chan struct{}, 1)
	return c, nil
}

func (r *router) readTable(data []byte) (*table, error) {
	t, err := decodeTable(data)
	if err != nil {
		return nil, err
	}
	if n := int64(len(t.GetHolders())); !r.partitions.CompareAndSwap(0, n) && r.partitions.Load() != n {
		return nil, fmt.Errorf("%w: a table of %d partitions", wire.ErrMalformed, n)
	}
	return t, nil
}

// adopt adds c to the connections, under the router's lock.
func (r *router) adopt(c *conn) error {
	for _, other := range r.conns {
		if theirs, ours := c.table.GetCluster(), other.table.GetCluster(); theirs != ours {
			return fmt.Errorf("the node is of cluster %q, and the others of %q", theirs, ours)
		}
		if other.boot == c.boot {
			return errDuplicate
		}
	}
	c.lastPing = c.Heard()
	c.alive.Store(int64(c.Heard()))
	r.conns = append(r.conns, c)
	return nil
}

// serve reads from c until it ends. Its calls then find the routes changed.
func (r *router) serve(c *conn) {
	err := c.read()
	c.Close(err)
	r.change(func() {
		r.conns, r.newsCame = slices.DeleteFunc(r.conns, func(other *conn) bool { return other == c }), r.clock.Now()
	})
	c.fail(err)
}
