package mesh

import (
	"context"
	"errors"
	"fmt"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/membership"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

const (
	dialTimeout = 2 * time.Second
	redialAfter = 50 * time.Millisecond
	// redialDownAfter paces the dials to a peer that is down.
	redialDownAfter = 500 * time.Millisecond
	// promptAfter is how long to wait for a peer that is to dial us, before we
	// dial it just to make ourselves known.
	promptAfter = 200 * time.Millisecond
)

var (
	errNoGreeting = errors.New("no answer to the handshake")
	errReplaced   = errors.New("the peer has dialled again")
	errDialBack   = status.Error(codes.Aborted, "this node will dial back")
	errTooLate    = status.Error(codes.Aborted, "this node is leaving, or has taken a later dial")
)

// dialsTo reports whether the link to boot is ours to dial. Only one end's
// dials become links, so that two never cross.
func (m *Mesh) dialsTo(boot uint64) bool { return m.Self.Boot < boot }

func (m *Mesh) dialIfDue(p *peer, now wire.Time) {
	if now >= p.nextDial && p.listed() {
		m.startDial(p)
	}
}

func (m *Mesh) startDial(p *peer) {
	if p.link != nil || p.dialing || p.left || m.leaving {
		return
	}
	p.dialing = true
	m.dials++
	hello := m.hello(p.Boot, m.dials)
	m.workers.Go(func() {
		err := m.dial(p, hello)
		m.mu.Lock()
		defer m.mu.Unlock()
		pause := redialAfter
		switch {
		case p.State == Down:
			pause = redialDownAfter
		case !m.dialsTo(p.Boot):
			pause = promptAfter
		}
		p.dialing, p.nextDial = false, m.Clock.Now().Add(pause)
		if status.Code(err) != codes.Aborted {
			p.failure = err
		}
	})
}

func (m *Mesh) dial(p *peer, hello []byte) error {
	ctx, cancel := context.WithCancelCause(m.ctx)
	defer cancel(nil)
	timeout := time.AfterFunc(dialTimeout, func() { cancel(errNoGreeting) })
	defer timeout.Stop()
	target := pipe.Target{Addr: p.PeerAddr, Method: peerpb.Peer_Link_FullMethodName, TLS: m.TLS}
	return m.Endpoint.Dial(ctx, target, func(conn *pipe.Conn) error {
		conn.Greet(wire.KindHello, hello)
		member, _, err := m.readHello(conn)
		if err != nil {
			return err
		}
		if member.Boot != p.Boot || !m.dialsTo(p.Boot) {
			return fmt.Errorf("%s answered in place of %s", member.Name, p.Name)
		}
		timeout.Stop()
		link := m.newLink(conn, member)
		m.mu.Lock()
		wanted := !m.leaving && m.peers[p.Boot] == p
		if wanted {
			p.link = link
		}
		m.mu.Unlock()
		if !wanted {
			return errTooLate
		}
		return m.run(p, link)
	})
}

func (m *Mesh) hello(to, attempt uint64) []byte {
	return wire.Marshal(&peerpb.Hello{
		Cluster: m.Cluster, MinProtocol: wire.MinProtocol, MaxProtocol: wire.MaxProtocol,
		Name: m.Self.Name, Boot: m.Self.Boot, To: to, Attempt: attempt,
		GossipAddr: m.Self.GossipAddr, PeerAddr: m.Self.PeerAddr, ClientAddr: m.Self.ClientAddr, AdminAddr: m.Self.AdminAddr,
		Zone: m.Self.Zone, Weight: m.Self.Weight, FailureTimeoutNanos: int64(m.Self.FailureTimeout),
	})
}

func (m *Mesh) readHello(conn *pipe.Conn) (member membership.Member, attempt uint64, err error) {
	data, err := conn.Greeting(wire.KindHello)
	if err != nil {
		return member, 0, err
	}
	var hello peerpb.Hello
	switch err = proto.Unmarshal(data, &hello); {
	case err != nil:
		err = status.Errorf(codes.InvalidArgument, "malformed hello: %v", err)
	case hello.GetCluster() != m.Cluster:
		err = status.Errorf(codes.PermissionDenied, "a node of cluster %q has reached one of another cluster", hello.GetCluster())
	case !wire.Compatible(hello.GetMinProtocol(), hello.GetMaxProtocol()):
		err = status.Errorf(codes.FailedPrecondition, "peer protocol versions %d to %d and %d to %d do not overlap; upgrade one release at a time",
			hello.GetMinProtocol(), hello.GetMaxProtocol(), wire.MinProtocol, wire.MaxProtocol)
	case hello.GetTo() != m.Self.Boot:
		err = status.Error(codes.NotFound, "another process has taken the address")
	case hello.GetName() == m.Self.Name || hello.GetBoot() == m.Self.Boot:
		err = status.Errorf(codes.AlreadyExists, "both nodes are named %q", m.Self.Name)
	}
	return membership.Member{
		Name: hello.GetName(), Boot: hello.GetBoot(), GossipAddr: hello.GetGossipAddr(),
		PeerAddr: hello.GetPeerAddr(), ClientAddr: hello.GetClientAddr(), AdminAddr: hello.GetAdminAddr(),
		Traits: membership.Traits{Zone: hello.GetZone(), Weight: hello.GetWeight(), FailureTimeout: time.Duration(hello.GetFailureTimeoutNanos())},
	}, hello.GetAttempt(), err
}

type acceptor struct {
	peerpb.UnimplementedPeerServer
	mesh *Mesh
}

func (a acceptor) Link(stream grpc.BidiStreamingServer[peerpb.Frame, peerpb.Frame]) error {
	return a.mesh.Endpoint.Host(stream, a.mesh.host)
}

// host serves a pipe that a peer has opened, in either form.
func (m *Mesh) host(conn *pipe.Conn) error {
	timeout := time.AfterFunc(dialTimeout, func() { conn.Close(errNoGreeting) })
	member, attempt, err := m.readHello(conn)
	timeout.Stop()
	if err != nil {
		return err
	}
	link := m.newLink(conn, member)
	p, err := m.accept(link, attempt)
	if err != nil {
		return err
	}
	return m.run(p, link)
}

// accept makes link its peer's, once the peer's earlier link has ended.
func (m *Mesh) accept(link *Link, attempt uint64) (*peer, error) {
	now := m.Clock.Now()
	m.mu.Lock()
	defer m.mu.Unlock()
	p := m.know(link.Member, now)
	if m.dialsTo(p.Boot) {
		// One that is down stays so until it has linked. Otherwise a peer that
		// cannot be dialled would hold up elections each time that it asks.
		m.startDial(p)
		m.publish()
		return nil, errDialBack
	}
	p.attempt = max(p.attempt, attempt)
	for p.link != nil && p.attempt == attempt {
		old := p.link
		old.Close(errReplaced)
		m.mu.Unlock()
		<-old.ended
		m.mu.Lock()
	}
	if p.attempt != attempt || p.left || m.leaving || m.peers[p.Boot] != p {
		return nil, errTooLate
	}
	link.Greet(wire.KindHello, m.hello(p.Boot, 0))
	p.link = link
	return p, nil
}
