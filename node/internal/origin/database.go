package origin

import (
	"context"
	"log/slog"
	"strings"
	"time"

	"github.com/hearthcache/hearth/internal/netenv"
)

// IsPostgres reports whether an origin's URL names a Postgres database.
func IsPostgres(url string) bool {
	return strings.HasPrefix(url, "postgres://") || strings.HasPrefix(url, "postgresql://")
}

// Driver opens databases. It is apart from the node, which links none by itself.
type Driver interface {
	// Check says what is wrong with a URL, and quotes no secret.
	Check(url string) error
	// Open returns at once, whether or not the database is up.
	Open(DatabaseConfig) (Database, error)
}

// DatabaseConfig describes a Database.
type DatabaseConfig struct {
	URL, PasswordFile string
	MaxValueSize      int64
	Budget            *Budget
	Env               netenv.Env
	Logger            *slog.Logger
}

// Database is a pool of connections, which caches share.
type Database interface {
	// Prepare returns the origin that runs a query, with MaxKeys left to the caller.
	Prepare(Query) BatchConfig
	// Listen has each channel's subscribers told of its notifications, until Close. It is called once.
	Listen(subscribers map[string][]Subscriber)
	Close()
}

// Query describes how one cache loads from a Database.
type Query struct {
	Cache, SQL string
	Timeout    time.Duration
	// Followed says that only what notifications will concern may be stored.
	Followed bool
}

// Subscriber hears of the changes that an origin announces. Its methods are
// called by one goroutine, in the order in which the origin said these things.
type Subscriber interface {
	// Listening says that commits are announced from now on. Earlier ones may have been missed.
	Listening()
	// Changed announces the commit of a change to key, or to any key if that is empty.
	Changed(key string)
	// CaughtUp says that every commit between Listening and asOf has been announced.
	CaughtUp(asOf time.Time)
	// Failed says why nothing is announced until the next Listening.
	Failed(cause error)
}

// Unusable makes err match ErrUnusable.
func Unusable(err error) error { return unusableError{err} }

// Absent returns a cache.ErrNotFound that may be remembered for lifetime at most.
func Absent(lifetime time.Duration) error { return absentError{lifetime} }

// Take waits for the memory of one value.
func (b *Budget) Take(ctx context.Context, size int64) (release func(), err error) {
	b.allow(size)
	share := &claim{budget: b}
	if err = share.grow(ctx, size); err == nil {
		err = b.Governor.Await(ctx, size)
	}
	if err != nil {
		share.release()
		return nil, err
	}
	return share.release, nil
}
