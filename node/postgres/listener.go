package postgres

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/node/internal/origin"
)

const (
	probeEvery = 200 * time.Millisecond
	// silence ends a session in which nothing has arrived for so long.
	silence = 3 * time.Second
	// The pause between sessions doubles from minPause to maxPause.
	minPause = 50 * time.Millisecond
	maxPause = time.Second
	// inRecovery is the code with which a replica refuses LISTEN.
	inRecovery = "25006"
)

var (
	errSilent      = errors.New("the listening connection has gone silent")
	errUndelivered = errors.New("notifications do not reach the listening connection, as behind a transaction pooler; " +
		"connect to the database itself, or through a pooler in session mode")
)

// Listen implements origin.Database.
func (db *database) Listen(subscribers map[string][]origin.Subscriber) {
	db.workers.Go(func() {
		var server string
		for pause := minPause; ; pause = min(2*pause, maxPause) {
			s := &session{db: db, subscribers: subscribers, probes: "hearth_probe_" + strings.ToLower(rand.Text()), began: time.Now()}
			cause := db.failure(s.run(server))
			server = cmp.Or(s.server, server)
			if db.running.Err() != nil {
				return
			}
			s.tellAll(func(to origin.Subscriber) { to.Failed(cause) })
			strayed := errors.Is(cause, errOtherServer)
			if s.proven.Load() || strayed {
				// After a failover, the pool may lead to a server that no longer has the latest commits.
				db.pool.Reset()
			}
			// A proxy that spreads connections ends each session soon after its first probe.
			if s.proven.Load() && (!strayed || time.Since(s.began) > silence) {
				pause = minPause
			}
			if !wake.After(db.running, pause) {
				return
			}
		}
	})
}

// session is one listening connection, and a second that probes it.
//
// A probe is a notification that carries the time at which it was sent.
// Notifications arrive in the order of their commits, so when a probe has, all
// that were committed before that time have too. It comes from another
// connection, as the application's do, so it fails wherever theirs would.
type session struct {
	db          *database
	subscribers map[string][]origin.Subscriber
	// probes is the channel of this session's probes, whose times count from began.
	probes string
	began  time.Time
	// server is where the listening connection leads, and end ends the session.
	server string
	end    context.CancelCauseFunc
	// heard counts what has arrived, and proven says that a probe has.
	heard  atomic.Uint64
	proven atomic.Bool
}

func (s *session) tellAll(tell func(origin.Subscriber)) {
	for _, subscribers := range s.subscribers {
		for _, subscriber := range subscribers {
			tell(subscriber)
		}
	}
}

// run returns why the session has ended. The one before it listened to lastServer.
func (s *session) run(lastServer string) error {
	ctx, end := context.WithCancelCause(s.db.running)
	defer end(nil)
	listener, err := s.connect(ctx, "listener", s.onNotification)
	if err != nil {
		return err
	}
	defer hangUp(listener)
	if s.server, err = askServer(ctx, listener); err != nil {
		return err
	}
	var listen strings.Builder
	for _, channel := range append(slices.Sorted(maps.Keys(s.subscribers)), s.probes) {
		fmt.Fprintf(&listen, "LISTEN %s;", pgx.Identifier{channel}.Sanitize())
	}
	if err := execute(ctx, listener, listen.String()); err != nil {
		if refusal, ok := errors.AsType[*pgconn.PgError](err); ok && refusal.Code == inRecovery {
			return fmt.Errorf("a replica sends no notifications; connect to the primary: %w", err)
		}
		return err
	}
	if s.server != lastServer {
		s.db.pool.Reset() // It may have connected to the last one since that session ended.
	}
	// Listening voids the loads under way, and every later one is compared with this session.
	s.end = end
	s.db.listening.Store(s)
	defer s.db.listening.Store(nil)
	s.tellAll(origin.Subscriber.Listening)

	var workers sync.WaitGroup
	defer workers.Wait()
	workers.Go(func() { end(s.probe(ctx)) })
	workers.Go(func() { s.recheck(ctx) })
	for err == nil {
		err = listener.WaitForNotification(ctx)
	}
	end(fmt.Errorf("the listening connection has ended: %w", err))
	return context.Cause(ctx)
}

func (s *session) connect(ctx context.Context, role string, notified pgconn.NotificationHandler) (*pgconn.PgConn, error) {
	config := s.db.template.Copy()
	config.RuntimeParams["application_name"] += " " + role
	config.OnNotification = notified
	if err := s.db.setPassword(config); err != nil {
		return nil, err
	}
	return pgconn.ConnectConfig(ctx, config)
}

func hangUp(conn *pgconn.PgConn) {
	ctx, cancel := context.WithTimeout(context.Background(), goodbyeTimeout)
	defer cancel()
	_ = conn.Close(ctx) // It is closed either way.
}

func execute(ctx context.Context, conn *pgconn.PgConn, sql string) error {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	return conn.Exec(ctx, sql).Close()
}

func (s *session) onNotification(_ *pgconn.PgConn, n *pgconn.Notification) {
	s.db.config.Env.Pause()
	s.heard.Add(1)
	if n.Channel != s.probes {
		for _, subscriber := range s.subscribers[n.Channel] {
			subscriber.Changed(n.Payload)
		}
	} else if sent, err := strconv.ParseInt(n.Payload, 10, 64); err == nil {
		s.proven.Store(true)
		asOf := s.began.Add(min(time.Duration(sent), time.Since(s.began)))
		s.tellAll(func(to origin.Subscriber) { to.CaughtUp(asOf) })
	}
}

// probe sends probes until one fails, or nothing arrives any more.
func (s *session) probe(ctx context.Context) error {
	conn, err := s.connect(ctx, "probe", nil)
	if err != nil {
		return err
	}
	defer hangUp(conn)
	for heard, unheard := uint64(0), time.Duration(0); unheard < silence; unheard += probeEvery {
		s.db.config.Env.Pause()
		if err := execute(ctx, conn, fmt.Sprintf("NOTIFY %s, '%d'", s.probes, time.Since(s.began))); err != nil {
			return fmt.Errorf("cannot send a notification to test the listening connection: %w", err)
		}
		if !wake.After(ctx, probeEvery) {
			return ctx.Err()
		}
		if now := s.heard.Load(); now != heard {
			heard, unheard = now, 0
		}
	}
	if s.proven.Load() {
		return errSilent
	}
	return errUndelivered
}
