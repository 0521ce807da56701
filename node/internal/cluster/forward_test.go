package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/internal/memory"
	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/simnet"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/membership"
)

// startPair returns two settled nodes that share one partition, with no gossip.
func startPair(t *testing.T, copies int) [2]*Cluster { return startPairNeeding(t, copies, 1) }

func startPairNeeding(t *testing.T, copies, minMembers int) (pair [2]*Cluster) {
	network := simnet.New(1)
	t.Cleanup(network.Close)
	var members []membership.Member
	for i := range pair {
		host, clock := network.NewHost(), wire.NewClock(0)
		env := host.Env()
		listener, err := env.Network.Listen(t.Context(), host.Addr(7403))
		if err != nil {
			t.Fatal(err)
		}
		members = append(members, membership.Member{Name: fmt.Sprint("n", i), Boot: uint64(i + 1), PeerAddr: host.Addr(7403)})
		pair[i], err = Start(Config{
			Self: members[i], Partitions: 1, Copies: copies, MinMembers: minMembers, MaxValueSize: 100, MaxInFlight: 100,
			Memory: memory.NewPlan(t.Context(), 256<<20), Caches: map[string]CacheConfig{"c": {LoadTimeout: time.Minute}},
			Clock: clock, Pause: env.Pause,
			Endpoint: pipe.NewEndpoint(env.Network, clock, 0), Logger: slog.New(slog.DiscardHandler),
		}, listener)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(pair[i].Close)
	}
	for _, c := range pair {
		c.Run(members)
	}
	for _, c := range pair {
		if err := c.Await(t.Context(), func(s State) bool { return s.Settled }); err != nil {
			t.Fatal(err)
		}
	}
	return pair
}

// The protocol never leaves two nodes each taking the other for the holder, so
// this test puts them in that state by force.
func TestOpposingViewsEndInAnErrorAndNoForwardingLoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pair := startPair(t, 1)
		for _, c := range pair {
			c.eachPartition(func(p *partition) {
				p.role, p.holding, p.claims = roleNone, holding{}, []claim{{peer: c.peers.all()[0]}}
			})
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := cacheOn(pair[0]).Get(ctx, "k")
		if !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), "disagree") {
			t.Errorf("got %v, want the deadline, with the disagreement as its cause", err)
		}

		time.Sleep(time.Second)
		first, second := pair[0].Stats(), pair[1].Stats()
		attempts, forwards := first.Requests["get"], first.Forwarded+second.Forwarded
		if attempts == 0 || forwards != attempts*maxHops {
			t.Errorf("%d attempts were forwarded %d times, want %d each", attempts, forwards, maxHops)
		}
		for _, c := range pair {
			if waiting := c.admission.count.Load(); waiting != 0 {
				t.Errorf("%d requests have not ended", waiting)
			}
		}
	})
}
