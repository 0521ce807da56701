// Package mesh keeps one link, an ordered stream, to every other node, and
// decides from the traffic on it whether that node is up.
//
// Gossip says who to link to, but safety rests on the links alone. A node is
// down only after a silence as long as the failure timeout. An echoed heartbeat
// therefore gives its sender a lease, in which the other end will not act without it.
//
// Two nodes may disagree on the timeout. A lease then follows the timeout of the
// node that has it, and the other end waits for the longer of the two.
//
// A node that is never silent for that long, but stalls or crawls, is set aside
// once most of the others find it slow. They suspend their links to it, and take
// it for down. Heartbeats still pass, so it knows that it must not serve, and
// they can tell when it is steady again.
package mesh

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/keepalive"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/membership"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

// The first four are for the usual failure timeout, and a shorter one shortens them.
const (
	// LeaseFor is how long a lease lasts. It is part of the peer protocol: a node
	// of the first release counts on it, so no timeout lengthens it. The rest of the
	// timeout allows for clocks that tick at different rates.
	LeaseFor = time.Second

	// unheardFor is how long a new member has to link. It has no lease from this
	// process, and news of one that has died may come just as the timeout ends:
	// the two waits together must fit in the 3 s that a takeover may take.
	unheardFor = 1100 * time.Millisecond

	heartbeatEvery = 200 * time.Millisecond
	// stallGrace is the time to read what came while this process was frozen.
	stallGrace = 750 * time.Millisecond
	// rememberFor keeps a departed node in mind, so that late gossip about it
	// makes nobody wait for it again.
	rememberFor = time.Minute
)

var (
	errSilent  = errors.New("no heartbeat")
	errRekeyed = errors.New("the cluster secrets have changed")
)

// Session is the user's state for one link. A peer's sessions never overlap.
type Session interface {
	pipe.Handler
	pipe.Previewer
	// Suspend says that the link gives no more leases, and that only requests
	// from a node that is set aside count on it. With yield this is that node,
	// and it must hold no partition when Suspend returns.
	Suspend(yield bool)
	// Close is the last call. Left says that the peer said goodbye.
	Close(left bool)
}

// Config describes a Mesh.
type Config struct {
	Cluster  string
	Self     membership.Member
	Clock    wire.Clock
	Endpoint *pipe.Endpoint
	TLS      *tls.Config
	Logger   *slog.Logger
	// Open starts the session of a new link, before any message is read.
	Open func(*Link) Session
	// Changed hears that there is a new Roster. It must not block.
	Changed func()
	// Needs reports whether the cluster cannot serve without a peer, and Recovering
	// whether it is making up for the loss of another. They must not block.
	Needs, Recovering func(boot uint64) bool
}

// State is what the mesh knows of a peer.
type State uint8

// The states.
const (
	Unheard State = iota // new, and not linked yet
	Up
	Lost // its link has ended or is suspended, but its lease may not have
	Down
)

// Peer is another node.
type Peer struct {
	membership.Member
	State State
	// Link is set while a session is open on it: if it is Up, or the link is suspended.
	Link *Link
	// SetAside says that this node has set it aside, and HasSetUsAside the reverse.
	SetAside, HasSetUsAside bool
}

// Roster is the peers at one moment, in order of boot id. A peer is in it
// until both gossip and its link have given it up, or it says goodbye.
type Roster struct {
	Peers []Peer
	// SetAside says that the others go on without this node, so it must not serve.
	SetAside bool
}

// Mesh is a node's links.
type Mesh struct {
	Config
	ctx     context.Context
	cancel  context.CancelFunc
	server  *pipe.Server
	workers sync.WaitGroup
	roster  atomic.Pointer[Roster]
	started wire.Time
	timing  pipe.Timing

	mu       sync.Mutex
	peers    map[uint64]*peer
	dials    uint64
	leaving  bool
	lastBeat wire.Time
	stalls   pipe.StallDetector
	setAside bool
	health   *peerpb.Health
}

type peer struct {
	Peer
	// timing is the longer of its failure timeout and this node's.
	timing         pipe.Timing
	gossiped, left bool
	link           *Link
	// heard is when its last link last had traffic, and leased when that last
	// earned it a lease. Without a link, they are set by know.
	heard, leased wire.Time
	steadiness    steadiness
	// outnumberedBy is how many nodes, by its word, go on without this one.
	outnumberedBy int
	// attempt is the latest dial of its that was accepted.
	attempt  uint64
	dialing  bool
	nextDial wire.Time
	// failure is why the latest dial failed.
	failure error
}

// New returns a Mesh with no peers.
func New(config Config) *Mesh {
	m := &Mesh{Config: config, started: config.Clock.Now(), peers: map[uint64]*peer{}}
	m.timing = pipe.Timing(config.Self.FailureTimeout)
	m.stalls = pipe.StallDetector{Grace: stallGrace, Timing: m.timing}
	m.ctx, m.cancel = context.WithCancel(context.Background())
	m.roster.Store(&Roster{})
	m.server = config.Endpoint.NewServer(
		pipe.ServerConfig{TLS: config.TLS, Method: peerpb.Peer_Link_FullMethodName, Serve: func(conn *pipe.Conn, _ string) error { return m.host(conn) }},
		grpc.ConnectionTimeout(2*dialTimeout),
		grpc.MaxConcurrentStreams(1),
		grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: 2 * dialTimeout, Time: time.Minute}),
	)
	peerpb.RegisterPeerServer(m.server, acceptor{mesh: m})
	return m
}

// Serve accepts links in the background, until Close.
func (m *Mesh) Serve(listener net.Listener) {
	m.workers.Go(func() { _ = m.server.Serve(listener) })
}

// Roster returns the current peers.
func (m *Mesh) Roster() *Roster { return m.roster.Load() }

// SetMembers takes in whom gossip believes alive.
func (m *Mesh) SetMembers(members []membership.Member) {
	now := m.Clock.Now()
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, p := range m.peers {
		p.gossiped = false
	}
	for _, member := range members {
		if member.Name != m.Self.Name {
			p := m.know(member, now)
			p.gossiped, p.Draining = true, p.Draining || member.Draining
			m.dialIfDue(p, now)
		}
	}
	m.publish()
}

func (m *Mesh) know(member membership.Member, now wire.Time) *peer {
	p := m.peers[member.Boot]
	if p == nil {
		ours, theirs := m.timing.Timeout(), pipe.Timing(member.FailureTimeout).Timeout()
		p = &peer{Peer: Peer{Member: member}, timing: pipe.Timing(max(ours, theirs))}
		p.steadiness = steadiness{timing: p.timing, patience: pipe.Timing(min(ours, theirs))}
		// A lease from this node's last process has the timeout from its start to run out.
		p.heard = max(p.heardIfNew(now), m.started)
		p.leased = p.heard
		if !m.dialsTo(member.Boot) {
			p.nextDial = now.Add(promptAfter)
		}
		m.peers[member.Boot] = p
	}
	return p
}

// heardIfNew returns the start of a silence that leaves p just the time that a new member has to link.
func (p *peer) heardIfNew(now wire.Time) wire.Time {
	return now.Add(p.timing.Shorten(unheardFor) - p.timing.Timeout())
}

// listed keeps a node that is set aside on the ring, although gossip may give it
// up in each of its stalls: partitions would move among the others every time.
func (p *peer) listed() bool {
	return !p.left && (p.gossiped || p.State != Down || p.SetAside || p.HasSetUsAside)
}

// Tick sends heartbeats, finds silent peers and dials. Call it about twice for each heartbeat.
func (m *Mesh) Tick(now wire.Time) {
	m.mu.Lock()
	defer m.mu.Unlock()
	gap := m.stalls.Tick(now)
	// The slack keeps a tick that comes a little early from skipping a beat.
	beat := now.Sub(m.lastBeat) >= m.timing.Shorten(heartbeatEvery)*3/4
	if beat {
		m.lastBeat = now
	}
	compare := false
	for _, p := range m.peers {
		compare = compare || p.inUse() && p.steadiness.nearlySlow()
	}
	for boot, p := range m.peers {
		// A peer that finds this node slow pings it, and its echoes then look fresher than the link is.
		if compare || p.inUse() && slices.Contains(p.link.heard.GetSlow(), m.Self.Boot) {
			p.steadiness.compare(now)
		}
		if p.link != nil {
			m.tickLink(p, now, gap, beat)
		}
		if !p.listed() && p.link == nil && m.silence(p, p.heard, now) > rememberFor {
			delete(m.peers, boot)
		}
		m.dialIfDue(p, now)
	}
	m.review(now)
}

func (m *Mesh) tickLink(p *peer, now wire.Time, gap time.Duration, beat bool) {
	link := p.link
	p.hear(link.silentSince(now))
	// A node that has been set aside gets no echoes, and so can judge nobody.
	ping := !p.HasSetUsAside && p.steadiness.observe(now, link.Echo(), gap > p.timing.Scale(lateAfter) || link.Handling())
	// The heartbeats of a peer with a longer timeout are too few to renew a short lease.
	ping = ping || beat && m.timing.Shorten(heartbeatEvery) < p.timing.Shorten(heartbeatEvery)
	switch {
	case m.silence(p, p.heard, now) > p.timing.Timeout():
		p.failure = errSilent
		link.Close(errSilent)
	case ping || beat:
		link.Heartbeat(ping)
	}
}

func (p *peer) hear(at wire.Time) {
	if p.heard = max(p.heard, at); !p.link.Suspended() {
		p.leased = max(p.leased, at)
	}
}

// silence returns how much of the time since then counts against p.
func (m *Mesh) silence(p *peer, since, now wire.Time) time.Duration {
	return now.Sub(max(since, m.stalls.GraceEnd().Add(-p.timing.Timeout())))
}

// leaseIsOver reports whether a peer that is not Up has surely stopped serving under ours.
func (m *Mesh) leaseIsOver(p *peer, now wire.Time) bool {
	if p.link != nil && !p.link.Suspended() {
		return false // it is about to be Up
	}
	return p.left || p.SetAside && p.link != nil && p.link.heard.GetYielded() || m.silence(p, p.leased, now) > p.timing.Timeout()
}

func (m *Mesh) markDown(p *peer) {
	p.State = Down
	if !p.left && !m.leaving && !p.HasSetUsAside && (p.link == nil || !p.link.heard.GetYielded()) {
		m.Logger.Warn("peer is down", "peer", p.Name, "addr", p.PeerAddr, "cause", p.failure)
	}
}

func (m *Mesh) publish() {
	roster := &Roster{SetAside: m.setAside}
	for _, p := range m.peers {
		if p.listed() {
			roster.Peers = append(roster.Peers, p.Peer)
		}
	}
	slices.SortFunc(roster.Peers, func(a, b Peer) int { return cmp.Compare(a.Boot, b.Boot) })
	if old := m.Roster(); roster.SetAside != old.SetAside || !slices.Equal(roster.Peers, old.Peers) {
		m.roster.Store(roster)
		m.Changed()
	}
}

// Relink ends every link, so that each peer has to show its credentials again.
func (m *Mesh) Relink() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, p := range m.peers {
		if p.link != nil {
			p.link.Close(errRekeyed)
		}
	}
}

// Leave tells the peers that this node serves no more, so that they need not
// wait to be sure, and waits until they have hung up or ctx ends.
func (m *Mesh) Leave(ctx context.Context) {
	m.mu.Lock()
	m.leaving = true
	var links []*Link
	for _, p := range m.peers {
		if p.link != nil {
			p.link.Send(wire.KindGoodbye, nil)
			links = append(links, p.link)
		}
	}
	m.mu.Unlock()
	for _, link := range links {
		select {
		case <-link.ended:
		case <-ctx.Done():
		}
	}
}

// Close ends all links, and waits for their sessions to close.
func (m *Mesh) Close() {
	m.mu.Lock()
	m.leaving = true
	m.mu.Unlock()
	m.cancel()
	m.server.Stop()
	m.workers.Wait()
	m.Endpoint.Wait()
}
