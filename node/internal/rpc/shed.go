package rpc

import "time"

const (
	noMemory = "connections and calls have taken all the memory that max_memory allows"
	// When memory is short, a client may leave only shedBacklog unread, and hold
	// up a frame only for shedAfter.
	shedBacklog = 64 << 10
	shedAfter   = 50 * time.Millisecond
)

// allocating announces memory that a client makes the node hold.
func (s *Server) allocating(size int64) {
	if !s.Memory.Governor.Allocating(size) {
		s.shed()
	}
}

// shed ends the sessions and streams that hold buffers. Each is bounded, but not so tightly
// that max_connections of them would fit.
func (s *Server) shed() {
	now := s.Clock.Now()
	if last := s.shedAt.Load(); time.Duration(int64(now)-last) < shedAfter/10 || !s.shedAt.CompareAndSwap(last, int64(now)) {
		return
	}
	s.revocable.each(func(c *call, _ func()) {
		if since := c.sendingSince.Load(); since != 0 && time.Duration(int64(now)-since) > shedAfter && c.Err() == nil {
			c.end(s.overloaded(noMemory))
		}
	})
	s.clients.mu.Lock()
	defer s.clients.mu.Unlock()
	for session := range s.clients.sessions {
		conn := session.conn
		if conn.Context().Err() == nil && (conn.Backlog() > shedBacklog || conn.Busy() && now.Sub(conn.Heard()) > shedAfter) {
			conn.Close(s.overloaded(noMemory))
		}
	}
}

// announceBacklog accounts for the answers that a client has yet to read.
func (s *session) announceBacklog() {
	backlog := s.conn.Backlog()
	if grown := backlog - s.announced; grown > shedBacklog {
		s.announced = backlog
		s.server.allocating(min(2*grown, maxBacklog)) // A frame's buffer may be half empty.
	}
	s.announced = min(s.announced, backlog)
}
