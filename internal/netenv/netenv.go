// Package netenv is where nodes and clients meet the machine. A simulation puts
// its own Env in the context given to node.Start or client.New, so the real
// code runs on a network that it can break, and the public API needs no hook.
package netenv

import (
	"context"
	"net"
	"time"
)

// Network is the part of package net that Hearth uses.
type Network interface {
	// Listen accepts TCP connections on a host:port; port 0 picks a free one.
	Listen(ctx context.Context, addr string) (net.Listener, error)
	// ListenPacket receives UDP datagrams on a host:port.
	ListenPacket(ctx context.Context, addr string) (net.PacketConn, error)
	// Dial opens a TCP connection, never through a proxy.
	Dial(ctx context.Context, addr string) (net.Conn, error)
	// LookupHost resolves a name to IP addresses.
	LookupHost(ctx context.Context, host string) ([]string, error)
}

// Env is the machine that a node or a client runs on.
type Env struct {
	Network Network
	// Pause blocks while the process is frozen. Timer-driven loops call it
	// when they wake, with no lock held.
	Pause func()
	// Skew is added to the clock whose readings go to other machines.
	Skew time.Duration
	// WallClock, unless nil, is the one clock that outlasts the process.
	WallClock func() time.Time
	// Partitions, a power of two, makes a node use only that many of the
	// ring's partitions, so that a few keys meet often. Zero means all.
	Partitions int
	// Capacity, unless zero, bounds the bytes of a node's entries, so that a few fill it.
	Capacity int64
	// Boot is the node's boot id, which decides who dials whom. Zero means random.
	Boot uint64
	// GRPCOnly keeps every pipe on gRPC, as in a release without the direct form.
	GRPCOnly bool
}

type envKey struct{}

// With returns a context that carries env.
func With(ctx context.Context, env Env) context.Context {
	return context.WithValue(ctx, envKey{}, env)
}

// From returns the Env that ctx carries, completed with the real machine.
func From(ctx context.Context) Env {
	env, _ := ctx.Value(envKey{}).(Env)
	if env.Network == nil {
		env.Network = hostNetwork{}
	}
	if env.Pause == nil {
		env.Pause = func() {}
	}
	return env
}

type hostNetwork struct{}

func (hostNetwork) Listen(ctx context.Context, addr string) (net.Listener, error) {
	return new(net.ListenConfig).Listen(ctx, "tcp", addr)
}

func (hostNetwork) ListenPacket(ctx context.Context, addr string) (net.PacketConn, error) {
	return new(net.ListenConfig).ListenPacket(ctx, "udp", addr)
}

func (hostNetwork) Dial(ctx context.Context, addr string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", addr)
}

func (hostNetwork) LookupHost(ctx context.Context, host string) ([]string, error) {
	return net.DefaultResolver.LookupHost(ctx, host)
}
