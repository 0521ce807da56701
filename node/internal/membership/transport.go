package membership

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/memberlist"

	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/wake"
)

const (
	// bindAttempts is how many free TCP ports are tried for one free in UDP too.
	bindAttempts = 20
	// maxInbound bounds the connections being served. Each lasts at most a few
	// streamTimeouts, and the rest wait in the kernel's backlog.
	maxInbound = 128
	// errorBackoff keeps a failing socket (out of descriptors, say) from spinning.
	errorBackoff = 50 * time.Millisecond
	maxDatagram  = 1 << 16
)

var errLeft = errors.New("the node has left")

// transport carries memberlist over a netenv.Network. Unlike memberlist's own, it
// ends every dial and connection when it shuts down, so no join outlives it.
type transport struct {
	network  netenv.Network
	log      *limitedLog
	listener net.Listener
	socket   net.PacketConn
	bound    netip.AddrPort
	// advertised and muted are set before memberlist starts. muted says that
	// nothing is to be sent to the node with an id.
	advertised netip.AddrPort
	muted      func(id string) bool
	// labelSize is the length of the header that starts each datagram and each
	// inbound stream.
	labelSize int
	encrypted bool

	packets chan *memberlist.Packet
	streams chan net.Conn
	ctx     context.Context
	cancel  context.CancelFunc
	loops   sync.WaitGroup
}

var _ memberlist.NodeAwareTransport = (*transport)(nil)

func listen(ctx context.Context, network netenv.Network, config Config, log *limitedLog) (*transport, error) {
	t := &transport{network: network, log: log, packets: make(chan *memberlist.Packet), streams: make(chan net.Conn)}
	t.encrypted = len(config.Keys) > 0
	t.labelSize = 2 + len(label(config.Cluster, t.encrypted))
	err := t.bind(ctx, config.Bind)
	for tries := 1; err != nil && strings.HasSuffix(config.Bind, ":0") && tries < bindAttempts; tries++ {
		err = t.bind(ctx, config.Bind)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot listen for gossip on %s (--gossip): %w", config.Bind, err)
	}
	t.ctx, t.cancel = context.WithCancel(context.WithoutCancel(ctx))
	return t, nil
}

// serve must wait until memberlist.Create has returned, which listens before it
// records its own node. Gossip about an earlier life at this address could take
// that place, and leave the node dead in its own list.
func (t *transport) serve() {
	t.loops.Go(t.accept)
	t.loops.Go(t.receive)
}

func (t *transport) bind(ctx context.Context, addr string) (err error) {
	if t.listener, err = t.network.Listen(ctx, addr); err != nil {
		return err
	}
	if t.bound, err = netip.ParseAddrPort(t.listener.Addr().String()); err == nil {
		t.socket, err = t.network.ListenPacket(ctx, t.bound.String())
	}
	if err != nil {
		_ = t.listener.Close()
	}
	return err
}

func (t *transport) accept() {
	slots, buffered := make(chan struct{}, maxInbound), new(atomic.Int64)
	for send(t.ctx, slots, struct{}{}) {
		conn, err := t.listener.Accept()
		if err != nil {
			<-slots
			if !t.survive(err) {
				return
			}
			continue
		}
		// If this is not sent, the transport has shut down and so closed it.
		send(t.ctx, t.streams, t.own(conn, t.labelSize, buffered, func() { <-slots }))
	}
}

func (t *transport) receive() {
	buf := make([]byte, maxDatagram)
	for {
		n, from, err := t.socket.ReadFrom(buf)
		if err != nil && !t.survive(err) {
			return
		}
		if err == nil && n > 0 {
			if t.encrypted {
				pinCipherVersion(buf[:n], t.labelSize)
			}
			send(t.ctx, t.packets, &memberlist.Packet{Buf: bytes.Clone(buf[:n]), From: from, Timestamp: time.Now()})
		}
	}
}

// survive reports whether a socket is worth using after err.
func (t *transport) survive(err error) bool {
	if errors.Is(err, net.ErrClosed) || t.ctx.Err() != nil {
		return false
	}
	t.log.warn("socket", "cannot receive gossip", "error", err)
	return wake.After(t.ctx, errorBackoff)
}

func (t *transport) FinalAdvertiseAddr(string, int) (net.IP, int, error) {
	return t.advertised.Addr().AsSlice(), int(t.advertised.Port()), nil
}

// WriteTo treats a failure as a lost datagram: given an error, memberlist may
// abandon the probe and so never suspect a member that has no route.
func (t *transport) WriteTo(b []byte, addr string) (time.Time, error) {
	to, err := netip.ParseAddrPort(addr)
	if err == nil {
		_, err = t.socket.WriteTo(b, net.UDPAddrFromAddrPort(to))
	}
	if err != nil && !errors.Is(err, net.ErrClosed) {
		t.log.warn("send", "cannot send gossip", "to", addr, "error", err)
	}
	return time.Now(), nil
}

func (t *transport) DialTimeout(addr string, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(t.ctx, timeout)
	defer cancel()
	conn, err := t.network.Dial(ctx, addr)
	if err != nil {
		return nil, err
	}
	return t.own(conn, 0, new(atomic.Int64), func() {}), nil
}

func (t *transport) WriteToAddress(b []byte, to memberlist.Address) (time.Time, error) {
	if t.muted(to.Name) {
		return time.Now(), nil
	}
	return t.WriteTo(b, to.Addr)
}

func (t *transport) DialAddressTimeout(to memberlist.Address, timeout time.Duration) (net.Conn, error) {
	if t.muted(to.Name) {
		return nil, errLeft
	}
	return t.DialTimeout(to.Addr, timeout)
}

func (t *transport) PacketCh() <-chan *memberlist.Packet { return t.packets }

func (t *transport) StreamCh() <-chan net.Conn { return t.streams }

func (t *transport) Shutdown() error {
	t.cancel()
	err := errors.Join(t.listener.Close(), t.socket.Close())
	t.loops.Wait()
	return err
}
