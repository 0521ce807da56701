package client

import (
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/node"
)

// The age of a write is judged on the node's clock, by an offset that only heartbeats renew.
func TestBusyConnectionStillComparesClocks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := simnet.New(1)
		defer network.Close()
		env := network.NewHost().Env()
		env.Partitions = 4
		ctx := netenv.With(t.Context(), env)
		n, err := node.Start(ctx, node.Config{
			Listen: "127.0.0.1:7400", Admin: node.Off, Gossip: "127.0.0.1:0", Peer: "127.0.0.1:0", Logger: slog.New(slog.DiscardHandler),
		})
		if err != nil {
			t.Fatal(err)
		}
		defer time.Sleep(2 * time.Second) // for gossip's last probe
		defer n.Close()
		c, err := New(ctx, Config{Addrs: []string{"127.0.0.1:7400"}})
		if err != nil {
			t.Fatal(err)
		}
		defer c.Close()

		for began := time.Now(); time.Since(began) < 3*pingEvery; time.Sleep(pingAfter / 2) {
			if err := c.Cache("default").Set(ctx, "k", nil); err != nil {
				t.Fatal(err)
			}
		}
		if age := c.router.clock.Now().Sub(c.router.routes.Load().followed.Echo()); age > pingEvery+pingAfter {
			t.Errorf("the latest heartbeat is %v old", age)
		}
	})
}
