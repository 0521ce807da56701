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
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/caches"
	"github.com/hearthcache/hearth/node/internal/membership"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/node/internal/replication"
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
		pair[i], err = Start(t.Context(), Config{
			Config: replication.Config{
				Self: members[i], Partitions: 1, Copies: copies, MinMembers: minMembers, Memory: memory.NewPlan(t.Context(), 256<<20),
				Clock: clock, Pause: env.Pause, Logger: slog.New(slog.DiscardHandler),
			},
			MaxValueSize: 100, MaxInFlight: 100, Caches: map[string]caches.Config{"c": {LoadTimeout: time.Minute}, "other": {}},
			Endpoint: pipe.NewEndpoint(env.Network, clock, 0),
		}, listener)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { pair[i].Close(t.Context()) })
	}
	for _, c := range pair {
		c.Run(members)
	}
	for _, c := range pair {
		if err := c.Await(t.Context(), func(s replication.State) bool { return s.Settled }); err != nil {
			t.Fatal(err)
		}
	}
	return pair
}

// The protocol never leaves two nodes each taking the other for the holder, so
// this test puts them in that state by false claims.
func TestOpposingViewsEndInAnErrorAndNoForwardingLoop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pair := startPair(t, 1)
		holder, other := byRole(pair)
		for _, c := range []*Cluster{other, holder} {
			linkOf(c).Control(&peerpb.Control{Body: &peerpb.Control_Claim{Claim: &peerpb.Claim{Epoch: 1 << 60, Root: 1, Weight: 100}}})
			time.Sleep(time.Second)
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := cacheOn(pair[0]).Get(ctx, "k")
		if !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), "disagree") {
			t.Errorf("got %v, want the deadline, with the disagreement as its cause", err)
		}

		time.Sleep(time.Second)
		first, second := pair[0].Status().Stats(), pair[1].Status().Stats()
		attempts, forwards := first.Requests["get"], first.Forwarded+second.Forwarded
		if attempts == 0 || forwards != attempts*maxHops {
			t.Errorf("%d attempts were forwarded %d times, want %d each", attempts, forwards, maxHops)
		}
		for _, c := range pair {
			if !c.admission.Idle() {
				t.Error("requests have not ended")
			}
		}
	})
}
