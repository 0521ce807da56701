package security

import (
	"context"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/transport"
)

func liveObjects() int {
	runtime.GC()
	runtime.GC() // for what pools held
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapObjects)
}

func TestARefusedCallIsNotKeptUntilItsDeadline(t *testing.T) {
	const calls = 2000
	for name, want := range map[string]codes.Code{"no token": codes.Unauthenticated, "past max_connections": codes.ResourceExhausted} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *site) {
				s.secure()
				s.Partitions, s.Config.Limits.MaxConnections = 4, 1
				s.Grow(1)
				s.Net.SetDefaultLink(simnet.Link{}) // or the time for refusals would run out
				if want == codes.ResourceExhausted {
					s.must(errOf(s.connect(readToken)))
				}
				ctx, conn := s.as(""), s.grpc()
				refused := func() { s.expectCode(call(ctx, conn, transport.Cache_Count_FullMethodName), want, "") }
				refused()
				before := liveObjects()
				for range calls {
					refused()
				}
				if kept := liveObjects() - before; kept >= calls {
					t.Errorf("%d refused calls left %d objects behind", calls, kept)
				}
			})
		})
	}
}

func TestCallsWhoseAnswersAreLeftUnreadDoNotPileUp(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.Partitions, s.Config.Limits.MaxStreams = 4, 2
		s.Grow(1)
		// More than the client's window, but little enough for the handler to return.
		for i := range 8 {
			s.must(s.Members[0].Cache("default").Set(t.Context(), fmt.Sprint(i, strings.Repeat("k", 12<<10)), nil))
		}
		rpc := transport.NewCacheClient(s.grpc())
		unread, cancel := context.WithCancel(t.Context())
		defer cancel()
		for range 2 + 128 {
			s.must(errOf(rpc.Keys(unread, &transport.KeysRequest{Cache: "default"})))
			time.Sleep(10 * time.Millisecond)
		}
		count := &transport.CountRequest{Cache: "default"}
		s.expectCode(errOf(rpc.Count(s.as(""), count)), codes.DeadlineExceeded, "")
		cancel()
		s.must(errOf(rpc.Count(s.as(""), count)))
	})
}

func TestAConnectionThatSaysNothingDoesNotHoldUpAStop(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.Partitions = 4
		s.Grow(1)
		m := s.Members[0]
		for _, addr := range []string{m.Addrs().Client, m.Addrs().Admin, m.Addrs().Peer} {
			s.must(errOf(s.outside.Network.Dial(t.Context(), addr)))
		}
		synctest.Wait()
		start := time.Now()
		s.must(m.Close())
		expectAfter(t, start, 0)
	})
}
