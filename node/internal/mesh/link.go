package mesh

import (
	"errors"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/membership"
)

// handlingLimit is how long a link may spend on one frame. Past that it is
// ended, so that the peer can go on without a node that is stuck.
const handlingLimit = 5 * time.Second

var errLeft = errors.New("the peer said goodbye")

// Link is one stream to one peer. Once it ends it is never resumed.
type Link struct {
	*pipe.Conn
	Member membership.Member
	// ended is closed once the link's session has closed.
	ended chan struct{}

	mu       sync.Mutex
	barriers []func()
	closed   bool
}

// LeaseEnd returns the moment up to which the peer will not take us for down.
func (l *Link) LeaseEnd() wire.Time { return l.Echo().Add(LeaseFor) }

// silentSince leaves out a silence in which this end was too busy to listen.
func (l *Link) silentSince(now wire.Time) wire.Time {
	if l.Handling() {
		return min(now, l.Heard().Add(handlingLimit-DownAfter))
	}
	return l.Heard()
}

// Barrier calls passed once the peer has handled all that was sent before, and
// we have handled what it sent in return; or else once the session has closed.
// It returns false, and calls nothing, if that is so already.
func (l *Link) Barrier(passed func()) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.closed {
		l.barriers = append(l.barriers, passed)
		l.Send(wire.KindBarrier, nil)
	}
	return !l.closed
}

func (l *Link) passBarrier() error {
	l.mu.Lock()
	if len(l.barriers) == 0 {
		l.mu.Unlock()
		return wire.ErrMalformed
	}
	passed := l.barriers[0]
	l.barriers[0], l.barriers = nil, l.barriers[1:]
	l.mu.Unlock()
	passed()
	return nil
}

func (l *Link) abandonBarriers() {
	l.mu.Lock()
	barriers := l.barriers
	l.barriers, l.closed = nil, true
	l.mu.Unlock()
	for _, passed := range barriers {
		passed()
	}
}

// reader takes the link's own messages, and passes on the rest.
type reader struct {
	Session
	link *Link
}

func (r reader) Handle(kind wire.Kind, data []byte, now wire.Time) error {
	switch kind {
	case wire.KindGoodbye:
		return errLeft
	case wire.KindBarrier:
		r.link.Send(wire.KindBarrierPassed, nil)
		return nil
	case wire.KindBarrierPassed:
		return r.link.passBarrier()
	default:
		return r.Session.Handle(kind, data, now)
	}
}

// run serves the link that has just become p's, until it ends.
func (m *Mesh[S]) run(p *peer[S], link *Link) error {
	link.Heartbeat(true)
	session := m.Open(link)
	m.mu.Lock()
	p.State, p.Session = Up, session
	m.publish()
	m.mu.Unlock()
	m.Logger.Info("peer is up", "peer", p.Name, "addr", p.PeerAddr)

	err := link.Run(reader{Session: session, link: link})

	link.Close(err)
	left := errors.Is(err, errLeft)
	session.Close(left)
	link.abandonBarriers()
	if left {
		m.Logger.Info("peer has left", "peer", p.Name)
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	var none S
	p.link, p.Session, p.heard, p.left, p.failure = nil, none, link.Heard(), left, err
	p.State = Lost
	now := m.Clock.Now()
	if left || errors.Is(err, errSilent) && now.Sub(max(p.heard, m.blameFrom)) > DownAfter {
		m.markDown(p)
	}
	m.publish()
	close(link.ended)
	return err
}
