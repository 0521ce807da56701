package testprocess

import (
	"math/rand/v2"
	"net"
	"strconv"
	"testing"
)

// A node restarts on its old ports, so they must stay free while it is down.
// They therefore lie below those that kernels hand out by themselves, in blocks
// whose first port a test holds as a lock against all other tests.
const (
	firstPort, lastPort = 20000, 30000
	blockSize           = 5
)

// Addrs are the addresses of a node.
type Addrs struct{ Client, Admin, Gossip, Peer string }

// ReserveAddrs returns addresses on host that are the test's until it ends.
func ReserveAddrs(tb testing.TB, host string) Addrs {
	tb.Helper()
	for _, block := range rand.Perm((lastPort - firstPort) / blockSize) {
		at := func(i int) string { return net.JoinHostPort(host, strconv.Itoa(firstPort+block*blockSize+i)) }
		lock, err := net.Listen("tcp", at(0))
		if err != nil {
			continue
		}
		if addrs := (Addrs{at(1), at(2), at(3), at(4)}); addrs.free() {
			tb.Cleanup(func() { _ = lock.Close() })
			return addrs
		}
		_ = lock.Close()
	}
	tb.Fatalf("no free ports from %d to %d", firstPort, lastPort)
	return Addrs{}
}

func (a Addrs) free() bool {
	for _, addr := range []string{a.Client, a.Admin, a.Gossip, a.Peer} {
		listener, err := net.Listen("tcp", addr)
		if err != nil {
			return false
		}
		_ = listener.Close()
	}
	socket, err := net.ListenPacket("udp", a.Gossip)
	if err == nil {
		_ = socket.Close()
	}
	return err == nil
}
