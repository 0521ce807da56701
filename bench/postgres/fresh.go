package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/errgroup"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testpg"
)

// hotRows is how many rows are cached, read and changed.
const hotRows = 1000

// writer changes rows that are cached, and times how long that takes to show.
type writer struct {
	conn    *pgx.Conn
	users   *cache.Cache
	commits int
}

func (o options) freshReads(ctx context.Context, db *testpg.Server, users *cache.Cache) ([][]string, error) {
	conn, err := pgx.Connect(ctx, db.URL())
	if err != nil {
		return nil, err
	}
	defer conn.Close(ctx)
	w, table := &writer{conn: conn, users: users}, [][]string{{"From commit to fresh read", "Commits", "Median", "p99", "Most"}}
	for _, s := range []struct {
		name                    string
		readers, commits, burst int
	}{
		{"Idle", 0, o.commits, 0},
		{"While 64 callers read as fast as they can", 64, o.commits, 0},
		{fmt.Sprintf("Behind %d notifications of the same commit", o.burst), 0, 1, o.burst},
	} {
		millis, err := w.measure(ctx, s.readers, s.commits, s.burst)
		if err != nil {
			return nil, err
		}
		row := []string{s.name, strconv.Itoa(s.commits)}
		for _, q := range []float64{0.5, 0.99, 1} {
			row = append(row, fmt.Sprintf("%.1f ms", quantile(millis, q)))
		}
		table = append(table, row)
	}
	return table, nil
}

func (w *writer) measure(ctx context.Context, readers, commits, burst int) (millis []float64, _ error) {
	keys := ids(1, hotRows)
	if _, err := w.users.GetMany(ctx, keys); err != nil {
		return nil, err
	}
	// A cache that is not following keeps nothing, and would look quick.
	if n, err := w.users.Count(ctx); err != nil || n != hotRows {
		return nil, errors.Join(err, fmt.Errorf("the cache has %d of %d rows", n, hotRows))
	}
	var done atomic.Bool
	var group errgroup.Group
	for range readers {
		group.Go(func() (err error) {
			for err == nil && !done.Load() {
				_, err = w.users.Get(ctx, keys[rand.N(hotRows)])
			}
			return err
		})
	}
	group.Go(func() error {
		defer done.Store(true)
		for range commits {
			took, err := w.change(ctx, keys[rand.N(hotRows)], burst)
			if err != nil {
				return err
			}
			millis = append(millis, took.Seconds()*1000)
		}
		return nil
	})
	err := group.Wait()
	return millis, err
}

// change counts from the answer to its commit.
func (w *writer) change(ctx context.Context, key string, burst int) (time.Duration, error) {
	w.commits++
	want := fmt.Sprint("commit ", w.commits)
	sql := fmt.Sprintf("SELECT count(pg_notify('users', (-id)::text)) FROM generate_series(1, %d) AS id; UPDATE users SET name = '%s' WHERE id = %s", burst, want, key)
	if _, err := w.conn.Exec(ctx, sql); err != nil {
		return 0, err
	}
	committed := time.Now()
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for {
		if value, err := w.users.Get(ctx, key); err != nil || string(value) == want {
			return time.Since(committed), err
		}
	}
}
