package mesh

import (
	"errors"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

const (
	// goneAfter is the silence after which a peer that was set aside is simply down.
	goneAfter = 10 * time.Second
	// aloneAfter is the silence of the others after which a node that was set
	// aside takes them for lost, and may serve as a side of a split does.
	aloneAfter = 2 * pipe.UsualTimeout
)

var errSteady = errors.New("the peer is no longer set aside")

// opinions is what this node and its other linked peers think of one peer.
type opinions struct {
	voters, findSlow, cutOff int
	// setAside says that one of them has set it aside, this node included.
	setAside bool
}

// keep reports whether a peer that somebody has set aside stays so. Half are
// enough, or a newcomer that has yet to see a stall would bring it back.
func (o opinions) keep() bool { return o.setAside && 2*o.against() >= o.voters }

func (o opinions) mostFindSlow() bool { return 2*o.against() > o.voters }

// against adds those that have lost their link to it, if another finds it slow:
// what only slows one link may end another.
func (o opinions) against() int {
	if o.findSlow == 0 {
		return 0
	}
	return o.findSlow + o.cutOff
}

func (p *peer) cutOff() bool { return p.State == Down && p.link == nil }

func (p *peer) inUse() bool { return p.State == Up && !p.link.Suspended() }

func (m *Mesh) opinionsOf(subject *peer, now wire.Time) opinions {
	o := opinions{voters: 1, setAside: subject.SetAside}
	if subject.steadiness.slow(now) {
		o.findSlow++
	} else if subject.cutOff() {
		o.cutOff++
	}
	for _, p := range m.peers {
		if p != subject && p.inUse() {
			o.voters, o.setAside = o.voters+1, o.setAside || p.link.heard.GetAside() == subject.Boot
			if slices.Contains(p.link.heard.GetSlow(), subject.Boot) {
				o.findSlow++
			} else if slices.Contains(p.link.heard.GetDown(), subject.Boot) {
				o.cutOff++
			}
		}
	}
	return o
}

// isOnlyTrouble reports whether all is well but for subject. If several peers
// are late, the fault is more likely here or in the network.
func (m *Mesh) isOnlyTrouble(subject *peer) bool {
	for _, p := range m.peers {
		// A peer of an earlier release sends no Health, and can take no part.
		if p.listed() && (!p.inUse() || p.link.heard == nil || p != subject && p.steadiness.latelyLate()) {
			return false
		}
	}
	return true
}

// chooseAside returns the one peer that should be set aside now, or nil.
func (m *Mesh) chooseAside(now wire.Time) (chosen *peer) {
	if m.setAside || m.leaving {
		return nil
	}
	named := map[uint64]bool{}
	for _, p := range m.peers {
		if p.inUse() && p.link.heard.GetAside() != 0 {
			named[p.link.heard.GetAside()] = true
		}
	}
	for boot, p := range m.peers {
		if p.left || !p.SetAside && !named[boot] && !p.steadiness.slow(now) {
			continue
		}
		o := m.opinionsOf(p, now)
		// A finding outlasts its cause, and may come to count only once other trouble is
		// over. To act on it then would cost as much as a crash, and gain nothing.
		slow := o.keep() || o.mostFindSlow() && p.steadiness.stillSlow() && m.isOnlyTrouble(p) && !m.Recovering(boot)
		if slow && !m.Needs(boot) && (chosen == nil || p.SetAside) {
			chosen = p
		}
	}
	return chosen
}

// remaining counts this node and the peers in use, but for one.
func (m *Mesh) remaining(without *peer) int {
	count := 1
	for _, p := range m.peers {
		if p != without && p.inUse() {
			count++
		}
	}
	return count
}

// outnumbered reports whether this node must give way to p, which has set it
// aside. Of two that have set each other aside, the lower boot id stays.
func (m *Mesh) outnumbered(p *peer) bool {
	if !p.HasSetUsAside {
		return false
	}
	ours := m.remaining(p)
	return p.outnumberedBy > ours || p.outnumberedBy == ours && (!p.SetAside || p.Boot < m.Self.Boot)
}

func (m *Mesh) onHealth(p *peer, health *peerpb.Health) {
	m.mu.Lock()
	defer m.mu.Unlock()
	p.link.heard = health
	// Only a link in use ends it. Until there is one, this node takes the peer
	// for down, and would serve beside it.
	if aside := health.GetAside() == m.Self.Boot; aside || !p.link.Suspended() || p.SetAside {
		p.HasSetUsAside, p.outnumberedBy = aside, int(health.GetRemaining())
	}
	m.review(m.Clock.Now())
}

// review decides who is down and who is set aside, and makes that known.
func (m *Mesh) review(now wire.Time) {
	m.stalls.Check(now)
	setAside := false
	for _, p := range m.peers {
		if p.link == nil {
			m.forgetIfGone(p, now)
		}
		if p.State != Up && p.State != Down && m.leaseIsOver(p, now) {
			m.markDown(p)
		}
		setAside = setAside || m.outnumbered(p)
	}
	if setAside && !m.setAside {
		m.Logger.Warn("the other nodes have set this one aside, because it stalls or is slow; it forwards calls until it is steady")
	}
	m.setAside = setAside
	chosen := m.chooseAside(now)
	for _, p := range m.peers {
		m.markAside(p, p == chosen, now)
	}
	// A session that yields counts on the roster to stop further elections.
	m.publish()
	for _, p := range m.peers {
		switch {
		case p.Link == nil || m.leaving:
		case p.link.suspendedByUs && !p.SetAside:
			p.link.Close(errSteady)
		case p.link.Suspended():
		case p.SetAside || p.link.heard.GetAside() == m.Self.Boot:
			m.suspend(p)
		}
	}
	m.sendHealth(chosen, now)
}

func (m *Mesh) forgetIfGone(p *peer, now wire.Time) {
	silence := m.silence(p, p.heard, now)
	if !p.SetAside || silence > goneAfter {
		p.steadiness.forgetLateness()
	}
	if p.left || silence > max(aloneAfter, p.timing.Scale(aloneAfter)) {
		p.HasSetUsAside = false
	}
}

func (m *Mesh) markAside(p *peer, aside bool, now wire.Time) {
	switch {
	case aside == p.SetAside:
	case aside:
		p.steadiness.setAside(now)
		m.Logger.Warn("peer stalls or is slow, and is set aside until it is steady", "peer", p.Name, "addr", p.PeerAddr)
	default:
		p.steadiness.returned, p.nextDial = now, now
		if p.State == Down && p.link != nil {
			// It is waited for as a new member is, so that a drain can hand over to it.
			p.State, p.leased = Unheard, p.heardIfNew(now)
		}
	}
	p.SetAside = aside
}

func (m *Mesh) sendHealth(aside *peer, now wire.Time) {
	health := &peerpb.Health{}
	if aside != nil {
		health.Aside, health.Remaining = aside.Boot, uint32(m.remaining(aside))
	}
	for _, known := range m.Roster().Peers {
		if m.peers[known.Boot].steadiness.slow(now) {
			health.Slow = append(health.Slow, known.Boot)
		}
		if m.peers[known.Boot].cutOff() {
			health.Down = append(health.Down, known.Boot)
		}
	}
	if !proto.Equal(health, m.health) {
		m.health = health
	}
	for _, p := range m.peers {
		switch {
		case p.Link == nil:
		case p.link.yielded && !p.link.sent.GetYielded():
			// This is the last word on the link: the peer needs nothing else from this node.
			p.link.sent = &peerpb.Health{Yielded: true}
			p.link.Send(wire.KindHealth, wire.Marshal(p.link.sent))
		case !p.link.yielded && p.link.sent != m.health:
			p.link.sent = m.health
			p.link.Send(wire.KindHealth, wire.Marshal(m.health))
		}
	}
}

// Trouble is one node's word that its link to another is down, or slow.
type Trouble struct {
	From, To uint64
	Down     bool
}

// Troubles returns what this node and its linked peers say of their links.
func (m *Mesh) Troubles() (troubles []Trouble) {
	m.mu.Lock()
	defer m.mu.Unlock()
	add := func(from uint64, health *peerpb.Health) {
		for _, to := range health.GetDown() {
			troubles = append(troubles, Trouble{From: from, To: to, Down: true})
		}
		for _, to := range health.GetSlow() {
			troubles = append(troubles, Trouble{From: from, To: to})
		}
	}
	add(m.Self.Boot, m.health)
	for _, p := range m.peers {
		if p.inUse() {
			add(p.Boot, p.link.heard)
		}
	}
	return troubles
}
