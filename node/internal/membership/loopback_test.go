package membership

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func onLoopback(t *testing.T, name string, boot uint64, bind string, seeds ...string) (*Gossip, error) {
	t.Helper()
	g, err := Start(t.Context(), Config{
		Cluster: t.Name(), Name: name, Boot: boot, Bind: bind, Seeds: seeds, Keys: [][]byte{key(1)},
	})
	if err == nil {
		t.Cleanup(g.Close)
	}
	return g, err
}

func key(b byte) []byte { return slices.Repeat([]byte{b}, keySize) }

func must(g *Gossip, err error) *Gossip {
	if err != nil {
		panic(err)
	}
	return g
}

// agree waits until each of nodes, given in order of name, sees exactly them.
func agree(t *testing.T, limit time.Duration, nodes ...*Gossip) time.Duration {
	t.Helper()
	var want []Member
	for _, g := range nodes {
		want = append(want, g.Self())
	}
	began := time.Now()
	for {
		i := slices.IndexFunc(nodes, func(g *Gossip) bool { return !slices.Equal(g.Members(), want) })
		if i < 0 {
			return time.Since(began)
		}
		if time.Since(began) > limit {
			t.Fatalf("after %v, %s sees\n%v, want\n%v", limit, want[i].Name, nodes[i].Members(), want)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

func TestLifeOfAClusterOnRealSockets(t *testing.T) {
	const patience = 30 * time.Second
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent(),
		// Such a probe is waiting out its timer.
		goleak.IgnoreAnyFunction("github.com/hashicorp/memberlist.(*Memberlist).probeNode"))
	a := must(onLoopback(t, "a", 1, "127.0.0.1:0"))
	seed := a.Self().GossipAddr
	b := must(onLoopback(t, "b", 1, "127.0.0.1:0", seed))
	c := must(onLoopback(t, "c", 1, "127.0.0.1:0", seed))
	agree(t, patience, a, b, c)

	if _, err := onLoopback(t, "b", 2, "127.0.0.1:0", seed); !errors.Is(err, ErrNameTaken) {
		t.Fatalf("a second b got %v", err)
	}
	c.SetDraining()
	agree(t, patience, a, b, c)
	c.Leave(t.Context())
	c.Close()
	agree(t, patience, a, b)

	a.Close()
	a = must(onLoopback(t, "a", 2, seed))
	agree(t, patience, a, b)
	a.Close()
	b.Close()
}

func TestPortInUseNamesTheAddressAndTheFlag(t *testing.T) {
	tcp, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = tcp.Close() }()
	udp, err := new(net.ListenConfig).ListenPacket(context.Background(), "udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = udp.Close() }()
	for _, addr := range []string{tcp.Addr().String(), udp.LocalAddr().String()} {
		_, err := onLoopback(t, "a", 1, addr)
		if err == nil || !strings.Contains(err.Error(), addr+" (--gossip)") {
			t.Errorf("binding %s: %v", addr, err)
		}
	}
}
