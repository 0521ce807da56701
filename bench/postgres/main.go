// Postgres measures three nodes in front of a real database: cold reads with and
// without batches, and the time from a commit to a read that sees it.
//
//	go run ./postgres
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/hearthcache/hearth/bench/internal/markdown"
	"github.com/hearthcache/hearth/bench/internal/servers"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/testing/testpg"
	"github.com/hearthcache/hearth/internal/units"
)

const schema = `CREATE TABLE users (id bigint PRIMARY KEY, name text);
INSERT INTO users SELECT id, lpad(id::text, 128) FROM generate_series(1, %d) AS id;
ANALYZE users;
CREATE FUNCTION announce() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_notify('users', NEW.id::text); RETURN NULL; END $$;
CREATE TRIGGER changed AFTER UPDATE ON users FOR EACH ROW EXECUTE FUNCTION announce()`

// The caches differ in nothing but the size of a batch, and in that one follows.
const caches = `{batched: &batched {origin: %q, query: "SELECT id, name FROM users WHERE id = ANY($1)"},
single: {<<: *batched, max_batch: 1}, followed: {<<: *batched, notify: users}}`

type options struct {
	rounds, rows, commits, burst int
	binary                       string
}

func main() {
	var o options
	flag.IntVar(&o.rounds, "rounds", 3, "rounds of cold reads to take the median of")
	flag.IntVar(&o.rows, "rows", 20_000, "rows that each round reads")
	flag.IntVar(&o.commits, "commits", 2000, "commits to time")
	flag.IntVar(&o.burst, "burst", 1_000_000, "notifications ahead of the last commit's")
	flag.StringVar(&o.binary, "hearth", "", "`path` of a hearth binary, in place of building one")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := o.run(ctx, os.Stdout)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "postgres:", err)
		os.Exit(1)
	}
}

func (o options) run(ctx context.Context, out io.Writer) error {
	if o.rounds < 1 || o.rows < hotRows || o.commits < 1 || o.burst < 0 {
		return fmt.Errorf("-rounds and -commits must be positive, -rows at least %d, and -burst not negative", hotRows)
	}
	binary, remove, err := servers.Binary(o.binary)
	if err != nil {
		return err
	}
	defer remove()
	addrs, err := servers.FreeAddrs(1)
	if err != nil {
		return err
	}
	db, err := testpg.New(ctx, addrs[0])
	if err != nil {
		return err
	}
	defer db.Close()
	if err := db.Exec(ctx, fmt.Sprintf(schema, o.rows)); err != nil {
		return err
	}
	cluster, err := servers.Hearth{Binary: binary, Nodes: 3, Copies: 2, MaxMemory: units.GiB, Caches: fmt.Sprintf(caches, db.URL())}.Start(ctx)
	if err != nil {
		return err
	}
	defer cluster.Kill()
	sdk, err := client.New(ctx, client.Config{Addrs: cluster.Group().Addrs()})
	if err != nil {
		return err
	}
	defer sdk.Close()

	fmt.Fprintf(out, "%s.\n\n", servers.Machine())
	cold, err := o.coldReads(ctx, sdk)
	if err != nil {
		return errors.Join(err, cluster.Group().Err())
	}
	markdown.Table(out, 1, cold)
	fresh, err := o.freshReads(ctx, db, sdk.Cache("followed"))
	if err != nil {
		return errors.Join(err, cluster.Group().Err())
	}
	fmt.Fprintln(out)
	markdown.Table(out, 1, fresh)
	return nil
}
