package memory

import (
	"io"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/net/http2"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

// shakeHands opens an HTTP/2 connection that lasts for the test, and reports whether the node took it.
func shakeHands(t *testing.T, addr string) bool {
	t.Helper()
	conn, err := net.DialTimeout("tcp", addr, testprocess.Patience)
	if err != nil {
		t.Error(err)
		return false
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(testprocess.Patience))
	framer := http2.NewFramer(conn, conn)
	if _, err := io.WriteString(conn, http2.ClientPreface); err != nil || framer.WriteSettings() != nil {
		return false
	}
	_, err = framer.ReadFrame()
	return err == nil
}

func TestConnectionsToThePeerPortAreRefusedBeforeTheyBreakTheBound(t *testing.T) {
	testprocess.Long(t)
	const tries = 5000
	cluster := start(t, 1, "")
	n := cluster.Nodes[0]
	var taken atomic.Int64
	must(t, loadgen.Each(patient(t), tries, 64, func(int) error {
		if shakeHands(t, n.Peer) {
			taken.Add(1)
		}
		return nil
	}))
	if t.Logf("%d of %d connections fit", taken.Load(), tries); taken.Load() < 100 {
		t.Error("that is too few for a large cluster")
	}
	withinBound(t, "with the connections open", n)
	servesAgain(t, cluster)
}

func TestPeersFindRoomWhenClientsAreRefused(t *testing.T) {
	testprocess.Long(t)
	const peers = 24 // more than a listener takes without asking for room
	cluster, idle := start(t, 1, ""), newCrowd(t)
	n := cluster.Nodes[0]
	var err error
	for joined := 0; err == nil && joined < 900; joined++ {
		_, err = idle.join(n)
	}
	if !isOverloaded(err) {
		t.Fatalf("the last client gets %v, want a refusal", err)
	}
	for i := range peers {
		if !shakeHands(t, n.Peer) {
			t.Fatalf("peer %d is refused", i+1)
		}
	}
	withinBound(t, "with clients and peers", n)
}

func TestLargeValuesFromManyPeersAtOnceStayWithinBound(t *testing.T) {
	testprocess.Long(t)
	const peers, each = 8, 12
	u := newUnequal(t, &binary, peers, "512MiB")
	u.startSmall()
	var keys []string
	var writers []*cache.Cache
	for _, n := range u.large {
		keys, writers = append(keys, u.keys(1, n, u.small)...), append(writers, u.Connect(n).Cache("default"))
	}
	value := make([]byte, largest)
	for range each {
		must(t, loadgen.Each(u.ctx, peers, peers, func(i int) error { return writers[i].Set(u.ctx, keys[i], value) }))
	}
	withinBound(t, "as their backup", u.small)
}
