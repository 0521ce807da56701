package postgres

import (
	"context"
	"errors"
	"io"
	"sync"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

const (
	largeRow  = 256 << 10
	readerKey = "hearth.reader"
)

// rowReader is what pgx reads one connection with. pgx takes in a whole row
// before its size is known, so only one query at a time may read large ones.
type rowReader struct {
	io.Reader
	tokens chan struct{}

	// mu is for pgx's reads of a connection that it is closing, which outlast a query.
	mu sync.Mutex
	// query is set while one is under way, and hasToken once that has met a large row.
	query    context.Context
	hasToken bool
}

func (db *database) limitLargeRows(c *pgconn.Config) {
	reader := &rowReader{tokens: db.largeRows}
	c.BuildFrontend = func(r io.Reader, w io.Writer) *pgproto3.Frontend {
		reader.Reader = r
		return pgproto3.NewFrontend(reader, w)
	}
	c.AfterConnect = func(_ context.Context, conn *pgconn.PgConn) error {
		conn.CustomData()[readerKey] = reader
		return nil
	}
}

func (r *rowReader) Read(p []byte) (int, error) {
	if len(p) > largeRow && !r.takeToken() {
		return 0, errors.New("timed out behind another query's large rows")
	}
	return r.Reader.Read(p)
}

func (r *rowReader) takeToken() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.query == nil || r.hasToken {
		return true
	}
	select {
	case r.tokens <- struct{}{}:
		r.hasToken = true
	case <-r.query.Done():
	}
	return r.hasToken
}

// beginQuery returns what ends the query.
func beginQuery(ctx context.Context, conn *pgconn.PgConn) (end func()) {
	r, _ := conn.CustomData()[readerKey].(*rowReader)
	r.query = ctx
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.query = nil; r.hasToken {
			r.hasToken = false
			<-r.tokens
		}
	}
}
