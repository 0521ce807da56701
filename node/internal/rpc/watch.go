package rpc

import (
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/events"
)

func (s *session) watch() (answered bool) {
	tag := s.request.Version
	if status, message := s.request.Check(0); status != wire.OK {
		s.response = wire.Response{Status: status, Message: message}
		return true
	}
	if s.watches[tag] != 0 {
		s.response = wire.Failure(wire.Invalid, "there is a watch tagged %d already", tag)
		return true
	}
	watcher := events.Watcher{Conn: s.conn, Tag: tag}
	id := s.server.Cluster.Watch(s.request.Cache, s.request.Key, watcher, s.confirmation(), &s.response)
	if id != 0 {
		s.watches[tag] = id
	}
	return id == 0
}

// unwatch first passes on the events that are on their way, so that a watch
// which the client has set up on another node takes over with none lost.
func (s *session) unwatch() (answered bool) {
	c, id := s.server.Cluster, s.watches[s.request.Version]
	if id == 0 {
		s.response = wire.Response{}
		return true
	}
	delete(s.watches, s.request.Version)
	confirm := s.confirmation()
	c.Sync(func() {
		c.Unwatch(id)
		confirm()
	})
	return false
}

// confirmation returns how to answer the current request with OK, from any goroutine.
func (s *session) confirmation() func() {
	id, since := s.request.ID, s.arrived
	return func() {
		s.server.Cluster.Admission().TimeRequests(since, 1)
		s.conn.Begin().Response(&wire.Response{}, id)
		s.conn.End()
	}
}
