package pipe

import (
	"context"
	"crypto/tls"
	"net"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/internal/socket"
)

// Target is where Dial connects to.
type Target struct {
	Addr   string
	Method string
	// Token, unless empty, is shown as a bearer token.
	Token string
	TLS   *tls.Config
}

// Dial opens a pipe on a connection of its own, in the direct form if the
// server has it, and runs serve on it. The pipe ends when serve returns or ctx
// ends. Nothing is retried here: a stream that broke is news that its user must hear.
func (e *Endpoint) Dial(ctx context.Context, target Target, serve func(*Conn) error) error {
	plain, err := e.network.Dial(ctx, target.Addr)
	if err != nil {
		return causeOf(ctx, err)
	}
	defer plain.Close()
	hangUp := func() { _ = plain.Close() }
	keep := context.AfterFunc(ctx, hangUp)
	defer keep()

	raw, secured := socket.New(plain, &e.pool), handshaken{TransportCredentials: transportCredentials(target.TLS)}
	name := target.Addr
	if target.TLS != nil && target.TLS.ServerName != "" {
		name = target.TLS.ServerName
	}
	var conn net.Conn
	if conn, secured.info, err = secured.TransportCredentials.ClientHandshake(ctx, name, raw); err != nil {
		return causeOf(ctx, status.Errorf(codes.Unavailable, "the TLS handshake failed: %v", err))
	}
	if secured.conn = conn; !e.GRPCOnly {
		if secured.conn, err = makeOffer(conn); err != nil {
			return causeOf(ctx, err)
		}
	}
	if secured.conn != nil {
		keep()
		return e.dialGRPC(ctx, target, plain, secured, serve)
	}

	stream := e.newDirectStream(raw, conn)
	stream.dialled = true
	if err := stream.sendRecord(recordOpen, []byte(target.Method+" "+target.Token), true); err != nil {
		return causeOf(ctx, err)
	}
	opened := e.newDirectConn(ctx, stream)
	defer opened.finish()
	context.AfterFunc(opened.ctx, hangUp)
	return serve(opened)
}

// causeOf returns err, unless that is only the effect of ctx's end.
func causeOf(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}
