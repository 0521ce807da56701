package client_test

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/testing/testcert"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// refused checks that New fails with want and says each of mentions, and returns the error.
func refused(ctx context.Context, t *testing.T, config client.Config, want error, mentions ...string) error {
	t.Helper()
	c, err := client.New(ctx, config)
	if err == nil {
		_ = c.Close()
	}
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
	for _, mention := range mentions {
		if !strings.Contains(err.Error(), mention) {
			t.Errorf("%q does not say %q", err, mention)
		}
	}
	return err
}

// simulate runs test with a context whose clients are on a simulated host.
func simulate(t *testing.T, test func(ctx context.Context, t *testing.T, cluster *testcluster.Cluster, host *simnet.Host)) {
	testcluster.Simulate(t, func(t *testing.T, cluster *testcluster.Cluster) {
		host := cluster.Net.NewHost()
		test(netenv.With(t.Context(), host.Env()), t, cluster, host)
	})
}

func TestBadConfigIsInvalidAndNamed(t *testing.T) {
	simulate(t, func(ctx context.Context, t *testing.T, _ *testcluster.Cluster, _ *simnet.Host) {
		for _, addr := range []string{"", "http://a:7400", "a:7400,b:7400", "a b", "a:port", "a:0", "a:65536", "a:"} {
			_ = refused(ctx, t, client.Config{Addrs: []string{"a", addr}}, cache.ErrInvalid, `"`+addr+`"`, "HOST:PORT")
		}
		_ = refused(ctx, t, client.Config{Near: client.NearConfig{MaxAge: -1}}, cache.ErrInvalid, "MaxAge")
		for _, after := range []time.Duration{-time.Second, 500} {
			_ = refused(ctx, t, client.Config{LoadDirectlyAfter: after, ConnectInBackground: true}, cache.ErrInvalid, "LoadDirectlyAfter")
		}
		if err := refused(ctx, t, client.Config{Token: "Bearer hunter2"}, cache.ErrInvalid, "token"); strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q has the token", err)
		}
	})
}

func TestErrorNamesEachAddressWithItsCause(t *testing.T) {
	simulate(t, func(ctx context.Context, t *testing.T, cluster *testcluster.Cluster, host *simnet.Host) {
		cluster.Config.Admin = ":0"
		addrs, idle, silent := cluster.Add().Addrs(), cluster.Net.NewHost(), cluster.Net.NewHost()
		cluster.Net.SetDNS("idle.test", idle)
		cluster.Net.Cut(host, silent)
		config := client.Config{Addrs: []string{idle.Addr(1), "idle.test", "unknown.test", silent.Addr(1), addrs.Admin, addrs.Peer}}
		_ = refused(ctx, t, config, cache.ErrUnavailable,
			idle.Addr(1)+": connect: connection refused",
			"idle.test ("+idle.Addr(7400)+"): connect: connection refused",
			"unknown.test:7400: lookup unknown.test: no such host",
			silent.Addr(1)+": no answer within 5s",
			addrs.Admin+": that is no client address",
			addrs.Peer+": that is no client address",
		)
	})
}

func TestNewEndsWithItsContextAndWaitsForNoDeadSeed(t *testing.T) {
	simulate(t, func(ctx context.Context, t *testing.T, cluster *testcluster.Cluster, host *simnet.Host) {
		live, silent := cluster.Add(), cluster.Net.NewHost()
		cluster.Net.Cut(host, silent)
		short, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		start := time.Now()
		c, err := client.New(short, client.Config{Addrs: []string{silent.Addr(1), live.Addrs().Client}})
		if err != nil || time.Since(start) > 100*time.Millisecond {
			t.Fatalf("with one live seed: %v after %v", err, time.Since(start))
		}
		defer c.Close()

		err = refused(short, t, client.Config{Addrs: []string{silent.Addr(1)}}, context.DeadlineExceeded, silent.Addr(1))
		if !errors.Is(err, cache.ErrUnavailable) || time.Since(start) != time.Second {
			t.Errorf("got %v after %v", err, time.Since(start))
		}
		if err := c.Cache("default").Set(ctx, "k", nil); err != nil {
			t.Errorf("the client ended with the context of New: %v", err)
		}
	})
}

func TestTokensAreCheckedAndNeverQuoted(t *testing.T) {
	simulate(t, func(ctx context.Context, t *testing.T, cluster *testcluster.Cluster, host *simnet.Host) {
		const reader = "reader-0123456789abcdef0123456789"
		cluster.Config.Security = node.Security{ReadTokens: []string{reader}}
		addr := cluster.Add().Addrs().Client
		for _, token := range []string{"", "hunter2"} {
			err := refused(ctx, t, client.Config{Addrs: []string{host.Addr(1), addr}, Token: token}, cache.ErrUnauthorized, addr+": the token is missing or wrong")
			if strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%q has the token", err)
			}
		}

		c := cluster.Client(client.Config{Token: reader + "\n"}).Cache("default") // as read from a file
		if _, err := c.Get(ctx, "k"); !errors.Is(err, client.ErrNotFound) {
			t.Errorf("a reader's Get: %v", err)
		}
		_, loadErr := c.GetOrLoad(ctx, "k", func(context.Context) ([]byte, error) { return nil, nil })
		for _, err := range []error{c.Set(ctx, "k", nil), c.Flush(ctx), loadErr} {
			if !errors.Is(err, cache.ErrForbidden) {
				t.Errorf("a reader's write: %v", err)
			}
		}
	})
}

func TestClientPastMaxConnectionsIsOverloaded(t *testing.T) {
	simulate(t, func(ctx context.Context, t *testing.T, cluster *testcluster.Cluster, _ *simnet.Host) {
		cluster.Config.Limits.MaxConnections = 1
		addr := cluster.Add().Addrs().Client
		cluster.Client(client.Config{})
		_ = refused(ctx, t, client.Config{Addrs: []string{addr}}, cache.ErrOverloaded, addr, "max_connections")
	})
}

func TestMistakesWithTLSAreNamed(t *testing.T) {
	authority, cluster := testcert.New(t), testcluster.New(t)
	cluster.Partitions = 64
	cluster.Config.Security = node.Security{CertFile: authority.CertFile, KeyFile: authority.KeyFile}
	addrs := []string{cluster.Add().Addrs().Client}
	misnamed := authority.Client()
	misnamed.ServerName = "other.test"
	_ = refused(t.Context(), t, client.Config{Addrs: addrs}, cache.ErrUnavailable, "TLS")
	_ = refused(t.Context(), t, client.Config{Addrs: addrs, TLS: testcert.New(t).Client()}, cache.ErrUnavailable, "unknown authority")
	_ = refused(t.Context(), t, client.Config{Addrs: addrs, TLS: misnamed}, cache.ErrUnavailable, "other.test")
	if err := cluster.Client(client.Config{TLS: authority.Client()}).Cache("default").Set(t.Context(), "k", nil); err != nil {
		t.Error(err)
	}
}
