package node_test

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

func onFreePorts() node.Config {
	return node.Config{Listen: ":0", Admin: ":0", Gossip: ":0", Peer: ":0", Logger: slog.New(slog.DiscardHandler)}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func addressesOf(c *node.Config) map[string]*string {
	return map[string]*string{"--listen": &c.Listen, "--admin": &c.Admin, "--gossip": &c.Gossip, "--peer": &c.Peer}
}

func TestPortInUseNamesTheAddressAndTheFlag(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer taken.Close()
	for flag := range addressesOf(new(node.Config)) {
		config := onFreePorts()
		*addressesOf(&config)[flag] = taken.Addr().String()
		_, err := node.Start(t.Context(), config)
		if !errors.Is(err, syscall.EADDRINUSE) || !strings.Contains(err.Error(), flag) || !strings.Contains(err.Error(), taken.Addr().String()) {
			t.Errorf("%s: got %v", flag, err)
		}
	}
}

func TestNeitherAFailedStartNorAClosedNodeHoldsAPort(t *testing.T) {
	testcluster.Simulate(t, func(t *testing.T, cluster *testcluster.Cluster) {
		host := cluster.Net.NewHost()
		onHost := func(host *simnet.Host) context.Context {
			env := host.Env()
			env.Partitions = cluster.Partitions
			return netenv.With(t.Context(), env)
		}
		config := onFreePorts()
		config.Listen, config.Admin, config.Gossip, config.Peer = host.Addr(1), host.Addr(2), host.Addr(3), host.Addr(4)
		config.Security.Insecure = []string{"listen", "admin", "gossip", "peer"}
		for flag, addr := range addressesOf(&config) {
			taken, err := host.Env().Network.Listen(t.Context(), *addr)
			must(t, err)
			if _, err := node.Start(onHost(host), config); err == nil || !strings.Contains(err.Error(), flag) {
				t.Fatalf("%s is taken: got %v", flag, err)
			}
			must(t, taken.Close())
			n, err := node.Start(onHost(host), config)
			must(t, err)
			must(t, n.Close())
		}
	})
}

func TestAPeerListenerThatOtherHostsCannotReachIsLogged(t *testing.T) {
	testcluster.Simulate(t, func(t *testing.T, cluster *testcluster.Cluster) {
		host := cluster.Net.NewHost()
		for _, each := range []struct {
			gossip, peer string
			warned       bool
		}{{":1", ":2", false}, {host.Addr(1), host.Addr(2), false}, {host.Addr(1), ":2", true}} {
			var log bytes.Buffer
			n, err := node.Start(netenv.With(t.Context(), host.Env()), node.Config{
				Listen: node.Off, Admin: node.Off, Gossip: each.gossip, Peer: each.peer,
				Security: node.Security{Insecure: []string{"gossip", "peer"}}, Logger: slog.New(slog.NewTextHandler(&log, nil)),
			})
			must(t, err)
			must(t, n.Close())
			if strings.Contains(log.String(), "give --peer") != each.warned {
				t.Errorf("%+v logged:\n%s", each, &log)
			}
		}
	})
}

func TestStartRefusesABadConfigByName(t *testing.T) {
	config := onFreePorts()
	config.Caches = map[string]node.CacheConfig{"users": {TTL: -time.Second}}
	if _, err := node.Start(t.Context(), config); err == nil || !strings.Contains(err.Error(), "caches.users.ttl") {
		t.Fatalf("got %v", err)
	}
}

func TestNoGoroutineOutlivesAStop(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	for name, how := range map[string]struct {
		ctx  context.Context
		want error
	}{"drain": {t.Context(), nil}, "halt": {ended, node.ErrDrainIncomplete}} {
		t.Run(name, func(t *testing.T) {
			defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
			api := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
			defer api.Close()
			cluster := testcluster.New(t)
			cluster.Partitions = 64
			cluster.Config = node.Config{Admin: ":0", Caches: map[string]node.CacheConfig{"c": {Origin: api.URL + "/{key}", Idle: time.Hour}}}
			cluster.Grow(2)
			sdk := cluster.Client(client.Config{Near: client.NearConfig{MaxBytes: 1 << 20}})
			defer sdk.Close()

			// Watchers, connections to the origin and one to the admin endpoint stay open.
			for _, c := range []*cache.Cache{sdk.Cache("c"), cluster.Members[0].Cache("c")} {
				_, err := c.Watch(t.Context(), "")
				must(t, err)
				_, err = c.GetMany(t.Context(), strings.Fields("a b c d e f g h"))
				must(t, err)
			}
			response, err := api.Client().Get("http://" + cluster.Members[0].Addrs().Admin + "/healthz")
			must(t, err)
			must(t, response.Body.Close())

			for _, m := range cluster.Members {
				if err := m.Shutdown(how.ctx); !errors.Is(err, how.want) || !errors.Is(m.Err(), how.want) || !errors.Is(m.Close(), how.want) {
					t.Errorf("%s stopped with %v, and then gives %v", m.Name, err, m.Err())
				}
				<-m.Done()
				if err := m.WaitReady(t.Context()); !errors.Is(err, cache.ErrClosed) {
					t.Errorf("WaitReady of a stopped node: %v", err)
				}
			}
		})
	}
}
