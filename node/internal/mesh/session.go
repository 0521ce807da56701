package mesh

import (
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

// reader takes the link's own messages, and passes the rest to its session.
type reader struct {
	mesh    *Mesh
	peer    *peer
	link    *Link
	session Session
	inFrame bool
}

func (r *reader) BeginFrame(frame []byte) {
	if !r.inFrame { // A frame that came in parts begins twice.
		r.inFrame = true
		r.link.inSession.Lock()
	}
	r.session.BeginFrame(frame)
}

func (r *reader) EndFrame() {
	r.session.EndFrame()
	r.inFrame = false
	r.link.inSession.Unlock()
}

func (r *reader) Handle(kind wire.Kind, data []byte, now wire.Time) error {
	switch kind {
	case wire.KindGoodbye:
		return errLeft
	case wire.KindBarrier:
		r.link.Send(wire.KindBarrierPassed, nil)
		return nil
	case wire.KindBarrierPassed:
		return r.link.passBarrier()
	case wire.KindHealth:
		health := new(peerpb.Health)
		if err := proto.Unmarshal(data, health); err != nil {
			return fmt.Errorf("%w: %w", wire.ErrMalformed, err)
		}
		r.mesh.onHealth(r.peer, health)
		return nil
	default:
		return r.session.Handle(kind, data, now)
	}
}

// run serves the link that has just become p's, until it ends.
func (m *Mesh) run(p *peer, link *Link) error {
	session := m.open(p, link)
	err := link.Run(&reader{mesh: m, peer: p, link: link, session: session})

	link.Close(err)
	left := errors.Is(err, errLeft)
	link.inSession.Lock()
	link.sessionClosed = true
	session.Close(left)
	link.abandonBarriers()
	link.inSession.Unlock()
	if left {
		m.Logger.Info("peer has left", "peer", p.Name)
	}

	m.mu.Lock()
	defer m.mu.Unlock()
	if p.State == Up || p.State == Unheard {
		p.State = Lost
	}
	if p.heard = link.Heard(); !link.Suspended() {
		p.leased = p.heard
	}
	p.link, p.Link, p.left, p.failure = nil, nil, left, err
	m.review(m.Clock.Now())
	close(link.ended)
	return err
}

// open starts the session of a link, which is suspended from the start if p is set aside.
func (m *Mesh) open(p *peer, link *Link) Session {
	m.mu.Lock()
	if p.SetAside {
		p.stopLeases()
	}
	p.steadiness.restart(m.Clock.Now())
	m.mu.Unlock()

	link.Heartbeat(true)
	session := m.Open(link)

	m.mu.Lock()
	defer m.mu.Unlock()
	if p.Link, link.session = link, session; !link.Suspended() {
		p.State = Up
		if !p.HasSetUsAside {
			m.Logger.Info("peer is up", "peer", p.Name, "addr", p.PeerAddr)
		}
	}
	m.review(m.Clock.Now())
	return session
}

// stopLeases suspends p's link. Its last lease counts from now.
func (p *peer) stopLeases() {
	link := p.link
	link.StopEcho()
	p.hear(link.Heard())
	link.suspendedByUs = p.SetAside
	link.suspended.Store(true)
}

// suspend takes p's link out of use. The session may be at work on a frame, so
// it is told on another goroutine, and only then does p stop being Up.
func (m *Mesh) suspend(p *peer) {
	link, session, yield := p.link, p.link.session, m.setAside
	if p.SetAside {
		p.stopLeases()
	} else {
		p.hear(link.Heard())
		link.suspended.Store(true)
	}
	m.workers.Go(func() {
		link.inSession.Lock()
		if !link.sessionClosed {
			session.Suspend(yield)
			link.abandonBarriers()
		}
		link.inSession.Unlock()

		m.mu.Lock()
		defer m.mu.Unlock()
		if p.link == link {
			p.State, link.yielded = Lost, yield
			m.review(m.Clock.Now())
		}
	})
}
