package postgres

import (
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node/internal/origin"
)

// settingsSQL goes before each query, in the same transaction. Unlike settings
// of the session, these also hold behind a pooler.
const settingsSQL = `set_config('transaction_read_only', 'on', true), ` +
	`set_config('bytea_output', 'hex', true), set_config('statement_timeout', $1, true)`

var errShape = errors.New("the query must take one array of keys, as in WHERE id = ANY($1), and return two columns, key and value")

// query loads one cache.
type query struct {
	origin.Query
	db *database
	// checked says that the database has found the query to have the right shape.
	checked atomic.Bool
}

// Prepare implements origin.Database.
func (db *database) Prepare(config origin.Query) origin.BatchConfig {
	q := &query{Query: config, db: db}
	// A mistake should show at the start, and not with the first miss.
	db.workers.Go(func() {
		ctx, cancel := context.WithTimeout(db.running, q.Timeout)
		defer cancel()
		if err := db.withConn(ctx, q.check); err != nil && db.running.Err() == nil {
			db.config.Logger.Warn("the cache's query cannot run", "cache", q.Cache, "error", db.failure(err).Error())
		}
	})
	return origin.BatchConfig{Load: q.load, MaxCalls: db.poolSize}
}

// withConn runs work on a connection of the pool, until the deadline of ctx. It
// does not stop sooner for ctx, since that would cost the connection.
func (db *database) withConn(ctx context.Context, work func(context.Context, *pgconn.PgConn) error) error {
	pooled, err := db.pool.Acquire(ctx)
	if err != nil {
		return err
	}
	deadline, _ := ctx.Deadline()
	ctx, cancel := context.WithDeadline(db.running, deadline)
	defer cancel()
	conn := pooled.Conn().PgConn()
	end := beginQuery(ctx, conn)
	err = work(ctx, conn)
	if end(); !conn.IsClosed() {
		pooled.Release()
		return err
	}
	// The pool would keep its place until it has been cleaned up after.
	pooled.Hijack()
	if isTooLarge(err) {
		return err
	}
	db.pool.Reset() // What has befallen this connection has likely befallen the others.
	return brokenError{err}
}

// brokenError is that of a connection that had been open.
type brokenError struct{ error }

func (e brokenError) Unwrap() error { return e.error }

func isTooLarge(err error) bool {
	_, tooLarge := errors.AsType[*pgproto3.ExceededMaxBodyLenErr](err)
	return tooLarge
}

// check refuses a query that would take the array for a single key, and so find nothing.
func (q *query) check(ctx context.Context, conn *pgconn.PgConn) error {
	if q.checked.Load() {
		return nil
	}
	described, err := conn.Prepare(ctx, "", q.SQL, nil)
	if err != nil {
		return err
	}
	if len(described.ParamOIDs) != 1 || len(described.Fields) != 2 {
		return errShape
	}
	oid := strconv.AppendUint(nil, uint64(described.ParamOIDs[0]), 10)
	arrays := conn.ExecParams(ctx, "SELECT 1 FROM pg_catalog.pg_type WHERE oid = $1 AND typcategory = 'A'", [][]byte{oid}, nil, nil, nil).Read()
	if arrays.Err == nil && len(arrays.Rows) == 0 {
		return errShape
	}
	q.checked.Store(arrays.Err == nil)
	return arrays.Err
}

// load is an origin.BatchFunc.
func (q *query) load(ctx context.Context, keys []string, answer func(int, origin.Result, error)) error {
	r := newRows(q, keys, answer)
	if err := q.loadPart(ctx, r, keys); err != nil {
		return q.db.failure(err)
	}
	if r.unfollowed {
		return origin.Absent(0)
	}
	return nil
}

// loadPart loads keys. If one of them, or its row, may be why that fails, it tries each half.
func (q *query) loadPart(ctx context.Context, r *rows, keys []string) error {
	var bound bool
	attempt := func(ctx context.Context, conn *pgconn.PgConn) (err error) {
		if err = q.check(ctx, conn); err == nil {
			bound, err = q.run(ctx, conn, r, keys)
		}
		return err
	}
	err := q.db.withConn(ctx, attempt)
	if _, broken := errors.AsType[brokenError](err); broken && !pgconn.Timeout(err) && ctx.Err() == nil {
		err = q.db.withConn(ctx, attempt)
	}
	switch {
	case !isTooLarge(err) && !isAboutData(err):
		return err
	case len(keys) > 1:
		if err := q.loadPart(ctx, r, keys[:len(keys)/2]); err != nil {
			return err
		}
		return q.loadPart(ctx, r, keys[len(keys)/2:])
	case isTooLarge(err):
		r.fail(keys[0], r.tooLarge())
	case bound:
		r.fail(keys[0], origin.Unusable(q.db.failure(err)))
	default:
		r.fail(keys[0], fmt.Errorf("%w: the database rejects the key: %w", cache.ErrInvalid, err))
	}
	return nil
}

// isAboutData reports whether err is a data exception or a violated constraint
// that points at no place in the query's text.
func isAboutData(err error) bool {
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return ok && refusal.Position == 0 && (strings.HasPrefix(refusal.Code, "22") || strings.HasPrefix(refusal.Code, "23"))
}

// run sends the query once. Bound says that the database has accepted the keys.
func (q *query) run(ctx context.Context, conn *pgconn.PgConn, r *rows, keys []string) (bound bool, err error) {
	deadline, _ := ctx.Deadline()
	millis := min(max(time.Until(deadline).Milliseconds(), 0)+1, math.MaxInt32)
	first := "SELECT " + settingsSQL
	if q.Followed {
		first = "SELECT " + serverSQL + ", " + settingsSQL
	}
	var batch pgconn.Batch
	batch.ExecParams(first, [][]byte{strconv.AppendInt(nil, millis, 10)}, nil, nil, nil)
	batch.ExecParams(q.SQL, [][]byte{arrayOf(keys)}, nil, nil, nil)

	results := conn.ExecBatch(ctx, &batch)
	if results.NextResult() {
		server, _ := serverIn(results.ResultReader().Read()) // The last Close returns the database's error too.
		r.unfollowed = r.unfollowed || q.Followed && (server == "" || !q.db.follows(server))
	}
	if bound = results.NextResult(); bound {
		err = r.read(ctx, results.ResultReader())
	}
	if closeErr := results.Close(); closeErr != nil {
		err = closeErr
	}
	return bound, err
}

// arrayOf returns keys as the text of an array, which the database converts to the parameter's type.
func arrayOf(keys []string) []byte {
	array := []byte{'{'}
	for _, key := range keys {
		array = append(array, '"')
		for _, c := range []byte(key) {
			if c == '"' || c == '\\' {
				array = append(array, '\\')
			}
			array = append(array, c)
		}
		array = append(array, '"', ',')
	}
	array[len(array)-1] = '}'
	return array
}
