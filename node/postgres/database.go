package postgres

import (
	"context"
	"fmt"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/hearthcache/hearth/internal/textfile"
	"github.com/hearthcache/hearth/node/internal/origin"
)

const (
	// goodbyeTimeout bounds the wait to close connections in good order.
	goodbyeTimeout = 200 * time.Millisecond
	// rowSlack is what a row may have beside its value, which as text may be twice its size.
	rowSlack = 1 << 20
)

// database is the connections of one node to one database.
type database struct {
	config origin.DatabaseConfig
	// name is for errors and logs, and has no secret.
	name     string
	pool     *pgxpool.Pool
	poolSize int
	// template is the config of every connection, less the password from a file.
	template *pgconn.Config
	// largeRows has a token while a query reads rows that are large.
	largeRows chan struct{}
	// listening is the session that subscribers rely on, if there is one.
	listening atomic.Pointer[session]

	// running ends all work, and connected then closes every socket that is left.
	running, connected context.Context
	stop, disconnect   context.CancelFunc
	workers            sync.WaitGroup
}

func open(config origin.DatabaseConfig) (*database, error) {
	pooled, err := parse(config.URL)
	if err != nil {
		return nil, err
	}
	c := &pooled.ConnConfig.Config
	db := &database{
		config: config, template: c, poolSize: int(pooled.MaxConns), largeRows: make(chan struct{}, 1),
		name: "postgres://" + net.JoinHostPort(c.Host, strconv.Itoa(int(c.Port))) + "/" + c.Database,
	}
	db.connected, db.disconnect = context.WithCancel(context.Background())
	db.running, db.stop = context.WithCancel(db.connected)
	c.DialFunc, c.LookupFunc = db.dial, db.lookup
	c.MaxProtocolMessageBodyLen = 2*int(config.MaxValueSize) + rowSlack
	// A pooler may pass on notifications that are another's, which pgx would keep.
	c.OnNotification = func(*pgconn.PgConn, *pgconn.Notification) {}
	// A query that finds its connection dead is sent again, which needs no ping before each.
	pooled.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false }
	pooled.BeforeConnect = func(_ context.Context, c *pgx.ConnConfig) error {
		db.limitLargeRows(&c.Config)
		return db.setPassword(&c.Config)
	}
	if db.pool, err = pgxpool.NewWithConfig(db.running, pooled); err != nil {
		db.disconnect()
		return nil, err
	}
	return db, nil
}

// Close implements origin.Database.
func (db *database) Close() {
	defer db.disconnect()
	defer time.AfterFunc(goodbyeTimeout, db.disconnect).Stop()
	db.stop()
	db.workers.Wait()
	db.pool.Close()
}

// setPassword reads the file for each connection, so that the password can be rotated.
func (db *database) setPassword(c *pgconn.Config) error {
	if db.config.PasswordFile == "" {
		return nil
	}
	password, err := textfile.Read(db.config.PasswordFile)
	if err != nil {
		return fmt.Errorf("password_file: %w", err)
	}
	c.Password = strings.TrimRight(password, "\n")
	return nil
}

func (db *database) lookup(ctx context.Context, host string) ([]string, error) {
	if net.ParseIP(host) != nil {
		return []string{host}, nil
	}
	return db.config.Env.Network.LookupHost(ctx, host)
}

// dial ties every socket to the database's life, since pgx gives one that has failed 15 s to close.
func (db *database) dial(ctx context.Context, network, addr string) (conn net.Conn, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(db.connected, cancel)()
	if network == "unix" {
		conn, err = new(net.Dialer).DialContext(ctx, network, addr)
	} else {
		conn, err = db.config.Env.Network.Dial(ctx, addr)
	}
	if err != nil {
		return nil, err
	}
	return ownedConn{conn, context.AfterFunc(db.connected, func() { _ = conn.Close() })}, nil
}

type ownedConn struct {
	net.Conn
	disown func() bool
}

func (c ownedConn) Close() error {
	c.disown()
	return c.Conn.Close()
}

// failure names the database, on one line. It hides the user, whom pgx and the server name.
func (db *database) failure(cause error) error {
	const hidden = "(hidden)"
	user := db.template.User
	text := strings.NewReplacer("user="+user+" ", "", `"`+user+`"`, `"`+hidden+`"`).Replace(cause.Error())
	return describedError{fmt.Sprintf("origin %s: %s", db.name, strings.Join(strings.Fields(text), " ")), cause}
}

type describedError struct {
	text  string
	cause error
}

func (e describedError) Error() string { return e.text }
func (e describedError) Unwrap() error { return e.cause }
