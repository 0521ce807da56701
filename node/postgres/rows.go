package postgres

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/node/internal/origin"
)

// heldBytes is how much of a batch's values needs no share of the node's budget.
const heldBytes = 256 << 10

var errManyRows = errors.New("the query returns more than one row for the key")

// rows matches the rows of one batch to its keys.
//
// A row belongs to the key that is spelled as the database prints it, since a
// notification spells it so. The database may well find row 42 for the key 042.
type rows struct {
	query  *query
	answer func(int, origin.Result, error)
	// open has the index of each key whose outcome may still change.
	open map[string]int
	held int
	// unfollowed says that the rows come from where notifications do not.
	unfollowed bool
}

func newRows(q *query, keys []string, answer func(int, origin.Result, error)) *rows {
	r := &rows{query: q, answer: answer, open: make(map[string]int, len(keys))}
	for i, key := range keys {
		r.open[key] = i
	}
	return r
}

func (r *rows) fail(key string, err error) {
	if i, open := r.open[key]; open {
		delete(r.open, key)
		r.answer(i, origin.Result{}, err)
	}
}

func (r *rows) tooLarge() error {
	return origin.Unusable(fmt.Errorf("%w: a value past max_value_size, which is %d", cache.ErrTooLarge, r.query.db.config.MaxValueSize))
}

// read takes in the rows of one query. It leaves an error of the database to whoever closes the batch.
func (r *rows) read(ctx context.Context, reader *pgconn.ResultReader) error {
	defer func() { _, _ = reader.Close() }()
	fields := reader.FieldDescriptions()
	if len(fields) != 2 {
		return errShape
	}
	kind, seen := fields[1].DataTypeOID, make(map[int]bool, len(r.open))
	var metadata map[string]string
	if kind == pgtype.JSONOID || kind == pgtype.JSONBOID {
		metadata = map[string]string{origin.ContentType: "application/json"}
	}
	for reader.NextRow() {
		key, text := reader.Values()[0], reader.Values()[1]
		i, open := r.open[string(key)]
		size := len(text)
		if kind == pgtype.ByteaOID {
			text = bytes.TrimPrefix(text, []byte(`\x`))
			size = hex.DecodedLen(len(text))
		}
		switch {
		case !open || text == nil:
			continue
		case seen[i]:
			r.fail(string(key), origin.Unusable(r.query.db.failure(errManyRows)))
			continue
		case int64(size) > r.query.db.config.MaxValueSize:
			r.fail(string(key), r.tooLarge())
			continue
		}
		result := origin.Result{Metadata: metadata, NoStore: r.unfollowed}
		if seen[i] = true; r.held+size <= heldBytes {
			r.held += size
		} else {
			var err error
			if result.Release, err = r.query.db.config.Budget.Take(ctx, int64(size)); err != nil {
				return fmt.Errorf("waiting for memory to read a row: %w", err)
			}
			delete(r.open, string(key))
		}
		if kind == pgtype.ByteaOID {
			result.Value, _ = hex.AppendDecode(make([]byte, 0, size), text) // The query has asked for hex.
		} else {
			result.Value = bytes.Clone(text)
		}
		r.answer(i, result, nil)
	}
	return nil
}
