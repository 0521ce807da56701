package rpc

import (
	"bytes"
	"context"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/security"
)

const (
	// While partitions move, tables go out at most every tableGap, and less
	// often by tableGapEach for each client.
	tableGap      = 25 * time.Millisecond
	tableGapEach  = 100 * time.Microsecond
	maintainEvery = 250 * time.Millisecond
	// stallLimit is how long a client may hold up a frame, by not sending the
	// rest of it or not reading the answers.
	stallLimit = 10 * time.Second
)

// clients is the open sessions, and the table that they should have.
type clients struct {
	mu sync.Mutex
	// sessions maps each to the edition of the table that it has.
	sessions map[*session]uint64
	table    []byte
	edition  uint64
	stopping bool
}

// add greets a session with the table.
func (c *clients) add(s *session) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.sessions == nil {
		c.sessions = map[*session]uint64{}
	}
	c.sessions[s] = c.edition
	s.conn.Greet(wire.KindTable, c.table)
	if c.stopping {
		s.conn.Send(wire.KindGoodbye, nil)
	}
}

func (c *clients) remove(s *session) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.sessions, s)
}

func (c *clients) sayGoodbye() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.stopping = true
	for s := range c.sessions {
		s.conn.Send(wire.KindGoodbye, nil)
	}
}

// update sends the table to a session that lacks it, unless that has enough to read.
func (c *clients) update(s *session) {
	if c.sessions[s] != c.edition && s.conn.Backlog() < maxBacklog {
		c.sessions[s] = c.edition
		s.conn.Send(wire.KindTable, c.table)
	}
}

// publishTable returns how many clients there are.
func (s *Server) publishTable() int {
	c := &s.clients
	c.mu.Lock()
	defer c.mu.Unlock()
	if table := wire.Marshal(s.Cluster.Status().Table()); !bytes.Equal(table, c.table) {
		c.table = table
		c.edition++
		for session := range c.sessions {
			c.update(session)
		}
	}
	return len(c.sessions)
}

func (s *Server) followTable(ctx context.Context) {
	for {
		select {
		case <-s.Cluster.Rerouted():
		case <-ctx.Done():
			return
		}
		s.Pause()
		if !wake.After(ctx, tableGap+time.Duration(s.publishTable())*tableGapEach) {
			return
		}
	}
}

// maintain does for each session what its own goroutine may be too busy to.
func (s *Server) maintain(ctx context.Context) {
	ticker := time.NewTicker(maintainEvery)
	defer ticker.Stop()
	tokens := s.Guard.TokensChanged()
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		s.Pause()
		before, now := tokens, s.Clock.Now()
		tokens = s.Guard.TokensChanged()
		s.clients.mu.Lock()
		for session := range s.clients.sessions {
			s.clients.update(session)
			session.keepAlive(now)
			session.dropIfSilent(now)
			if tokens != before && s.Guard.ClientRole(session.token) == security.None {
				session.conn.Close(refusal(cache.ErrUnauthorized, badToken))
			}
		}
		s.clients.mu.Unlock()
		if tokens != before {
			s.revocable.each(func(_ *call, check func()) { check() })
		}
		if s.Memory.Governor.Exhausted() {
			s.shed()
		}
	}
}

// keepAlive shows life to a client whose pings wait behind a frame, or drops
// the client if the wait is its own doing.
func (s *session) keepAlive(now wire.Time) {
	if !s.conn.Busy() {
		return
	}
	switch stalled := now.Sub(max(s.conn.Heard(), wire.Time(s.resumed.Load()))); {
	case stalled > stallLimit:
		s.conn.Close(status.Errorf(codes.ResourceExhausted, "the client has held up a frame for %v", stallLimit))
	case s.conn.Backlog() == 0:
		s.conn.Heartbeat(false)
	}
}

// dropIfSilent ends the direct pipe of a client that has frozen or vanished, as gRPC ends the others.
func (s *session) dropIfSilent(now wire.Time) {
	switch heard := s.conn.Heard(); {
	case s.conn.Form() != pipe.Direct || now.Sub(heard) < pingAfter:
	case s.pinged <= heard:
		s.pinged = now
		s.conn.Heartbeat(true)
	case now.Sub(s.pinged) >= pingTimeout:
		s.conn.Close(status.Errorf(codes.Unavailable, "the client has not answered a ping for %v", pingTimeout))
	}
}
