package postgres

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/hearthcache/hearth/internal/wake"
)

const (
	// serverSQL tells apart the places that one URL may lead to. A replica and its
	// primary have the same system identifier, but not the same start.
	serverSQL = `pg_catalog.concat(extract(epoch FROM pg_catalog.pg_postmaster_start_time()), ' ', pg_catalog.current_database())`
	// recheckEvery is how often a session opens a connection, to see where the URL leads now. It leaves a
	// second for that, of the 3 s after which a row may not be served.
	recheckEvery = 2 * time.Second
)

var errOtherServer = errors.New("connections lead to another server than the listening one does, " +
	"as after a switchover or behind a proxy that spreads them; the origin must name the primary alone")

func askServer(ctx context.Context, conn *pgconn.PgConn) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	return serverIn(conn.ExecParams(ctx, "SELECT "+serverSQL, nil, nil, nil, nil).Read())
}

// serverIn returns the value of serverSQL, which is the first column of result.
func serverIn(result *pgconn.Result) (string, error) {
	if result.Err != nil {
		return "", result.Err
	}
	if len(result.Rows) == 0 || len(result.Rows[0]) == 0 {
		return "", errors.New("the server does not say when it started")
	}
	return string(result.Rows[0][0]), nil
}

// follows reports whether the commits on server are being listened to. If those
// on another are, it ends that session, whose probes prove nothing about this one.
func (db *database) follows(server string) bool {
	s := db.listening.Load()
	if s != nil && s.server != server {
		s.end(errOtherServer)
	}
	return s != nil && s.server == server
}

// recheck notices a switchover that leaves the old server up, even if every read is a hit.
func (s *session) recheck(ctx context.Context) {
	for wake.After(ctx, recheckEvery) {
		conn, err := s.connect(ctx, "check", nil)
		if err != nil {
			continue // A server with no room for a connection still announces its commits.
		}
		if server, err := askServer(ctx, conn); err == nil && server != s.server {
			s.end(errOtherServer)
		}
		hangUp(conn)
	}
}
