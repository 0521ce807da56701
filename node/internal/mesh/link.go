package mesh

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/membership"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

// handlingLimit is how long a link may spend on one frame. Past that it is
// ended, so that the peer can go on without a node that is stuck.
const handlingLimit = 5 * time.Second

var errLeft = errors.New("the peer said goodbye")

// Link is one stream to one peer. Once it ends it is never resumed.
type Link struct {
	*pipe.Conn
	Member membership.Member
	lease  time.Duration
	// ended is closed once the link's session has closed.
	ended chan struct{}

	mu       sync.Mutex
	barriers []func()
	closed   bool

	suspended atomic.Bool
	// inSession is held while the session handles a frame, is suspended or is
	// closed. It guards sessionClosed.
	inSession     sync.Mutex
	sessionClosed bool

	// The mesh's lock guards the rest. heard is nil until the peer has sent one.
	heard, sent *peerpb.Health
	session     Session
	// suspendedByUs says that this end stopped its echoes, and yielded that it stopped serving.
	suspendedByUs, yielded bool
}

func (m *Mesh) newLink(conn *pipe.Conn, member membership.Member) *Link {
	return &Link{Conn: conn, Member: member, lease: m.timing.Shorten(LeaseFor), ended: make(chan struct{})}
}

// Suspended reports whether one of the link's ends has set the other aside.
func (l *Link) Suspended() bool { return l.suspended.Load() }

// LeaseEnd returns the moment up to which the peer will not take us for down.
func (l *Link) LeaseEnd() wire.Time { return l.Echo().Add(l.lease) }

// Control queues a control message.
func (l *Link) Control(message *peerpb.Control) { l.Send(wire.KindControl, wire.Marshal(message)) }

// silentSince leaves out a silence in which this end was too busy to listen.
func (l *Link) silentSince(now wire.Time) wire.Time {
	if l.Handling() {
		return min(now, l.Heard().Add(handlingLimit-pipe.UsualTimeout))
	}
	return l.Heard()
}

// Barrier calls passed once the peer has handled all that was sent before, and
// we have handled what it sent in return; or else once the session has closed
// or been suspended. It returns false, and calls nothing, if that is so already.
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
		abandoned := l.closed
		l.mu.Unlock()
		if abandoned {
			return nil
		}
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
