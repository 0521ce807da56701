// Package simpg is a Postgres for simulations: one table of text keys and values,
// with a trigger that announces each change. It speaks just enough of the protocol
// for the real driver to query it and listen to it, on a simulated network.
package simpg

import (
	"context"
	"maps"
	"net"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/hearthcache/hearth/internal/testing/simnet"
)

// Query and Channel are the settings of a cache that follows the table.
const (
	Query   = "SELECT key, value FROM rows WHERE key = ANY($1)"
	Channel = "rows"
)

const port = 5432

// Server is a database on a host of its own.
type Server struct {
	Host *simnet.Host
	// QueryTime, if set before Start, says how long after its snapshot each query is answered.
	QueryTime func() time.Duration

	workers sync.WaitGroup

	mu       sync.Mutex
	rows     map[string]string
	listener net.Listener
	sessions map[*session]bool
	loaded   int
}

// New returns a server that has not been started.
func New(host *simnet.Host) *Server {
	return &Server{Host: host, rows: map[string]string{}, sessions: map[*session]bool{}}
}

// URL returns the origin that names the server.
func (s *Server) URL() string {
	return "postgres://app@" + s.Host.Addr(port) + "/shop?sslmode=disable"
}

// Start accepts connections, for the first time or after Stop.
func (s *Server) Start() error {
	listener, err := s.Host.Env().Network.Listen(context.Background(), s.Host.Addr(port))
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.listener = listener
	s.workers.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			s.workers.Go(func() { s.serve(listener, conn) })
		}
	})
	return nil
}

// Stop ends every connection. The rows stay, and can still be changed.
func (s *Server) Stop() {
	s.mu.Lock()
	if s.listener != nil {
		_ = s.listener.Close()
	}
	s.listener = nil
	for session := range s.sessions {
		_ = session.conn.Close()
	}
	s.mu.Unlock()
	s.workers.Wait()
}

// Put commits a row, or its deletion if value is empty.
func (s *Server) Put(key, value string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.rows[key] = value; value == "" {
		delete(s.rows, key)
	}
	s.notify(Channel, key)
}

// Replace commits rows in place of all others, and announces that with an empty payload.
func (s *Server) Replace(rows map[string]string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.rows = maps.Clone(rows)
	s.notify(Channel, "")
}

// Rows returns a copy of the table.
func (s *Server) Rows() map[string]string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.rows)
}

// Loaded returns how many keys have been asked for.
func (s *Server) Loaded() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.loaded
}

// Deafen has the sessions that listen now for a host hear nothing more, though they stay open.
func (s *Server) Deafen(host *simnet.Host) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for session := range s.sessions {
		if ip, _, _ := net.SplitHostPort(session.conn.RemoteAddr().String()); ip == host.IP() {
			clear(session.channels)
		}
	}
}

func (s *Server) notify(channel, payload string) {
	for session := range s.sessions {
		if session.channels[channel] {
			session.send(&pgproto3.NotificationResponse{Channel: channel, Payload: payload})
		}
	}
}
