package security

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/simnet"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

const gossipPort = 7402

// launch starts a node with the site's config at the usual ports of host. Unlike
// Add, it takes any seeds, and does not wait for the node to be ready.
func (s *site) launch(name string, host *simnet.Host, seeds ...string) *testcluster.Member {
	s.t.Helper()
	return s.launchIn(host.Env(), name, host, seeds...)
}

func (s *site) launchIn(env netenv.Env, name string, host *simnet.Host, seeds ...string) *testcluster.Member {
	s.t.Helper()
	config := s.Config
	config.Name, config.Join, env.Partitions = name, seeds, s.Partitions
	config.Listen, config.Admin, config.Gossip, config.Peer = host.Addr(7400), host.Addr(7401), host.Addr(gossipPort), host.Addr(7403)
	config.Security.Insecure = []string{"listen", "admin", "gossip", "peer"}
	n, err := node.Start(netenv.With(s.t.Context(), env), config)
	s.must(err)
	m := &testcluster.Member{Node: n, Name: name, Host: host}
	s.Members = append(s.Members, m)
	return m
}

func (s *site) waitReady(m *testcluster.Member, limit time.Duration) error {
	ctx, cancel := context.WithTimeout(s.t.Context(), limit)
	defer cancel()
	return m.WaitReady(ctx)
}

// expectRefused checks that m stays unready for a while, and tells anyone why.
func (s *site) expectRefused(m *testcluster.Member, cause string) {
	s.t.Helper()
	if err := s.waitReady(m, 30*time.Second); !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), cause) {
		s.t.Fatalf("waiting for %s to be ready gave %v, want a timeout about %q", m.Name, err, cause)
	}
	status, body := s.http(m, "", "GET /readyz", "")
	if status != http.StatusServiceUnavailable || !strings.Contains(body, cause) {
		s.t.Errorf("/readyz gave %d %s, want 503 about %q", status, body, cause)
	}
	for _, private := range []string{hush, "shop", "blog", s.Members[0].Host.IP()} {
		if strings.Contains(body, private) {
			s.t.Errorf("/readyz, which needs no token, tells of %q: %s", private, body)
		}
	}
}

func (s *site) expectMembers(m *testcluster.Member, want ...string) {
	s.t.Helper()
	if got := m.Status().Members; !slices.Equal(got, want) {
		s.t.Errorf("%s sees %v, want %v", m.Name, got, want)
	}
}

func TestANodeThatItsSeedsRefuseStaysOutAndUnreadyAndSaysWhy(t *testing.T) {
	secret := []string{clusterSecret}
	for name, stranger := range map[string]struct {
		ours, theirs           []string
		cluster, logged, cause string
	}{
		"AnotherSecret":        {secret, []string{otherSecret}, "shop", "another cluster secret", "the cluster secrets differ"},
		"NoSecret":             {secret, nil, "shop", "only one of two nodes has a cluster secret", "only one of the two has a cluster secret"},
		"TheOnlySecret":        {nil, secret, "shop", "only one of two nodes has a cluster secret", "only one of the two has a cluster secret"},
		"AnotherName":          {secret, secret, "blog", "another name", "the cluster names differ"},
		"AnotherNameNoSecrets": {nil, nil, "blog", "another name", "the cluster names differ"},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *site) {
				s.Config.Cluster, s.Config.Security.Secrets = "shop", stranger.ours
				s.Grow(2)
				s.Config.Cluster, s.Config.Security.Secrets = stranger.cluster, stranger.theirs
				host, down := s.Net.NewHost(), s.Net.NewHost()
				refused := s.launch("n3", host, down.IP(), host.IP(), s.Members[0].Addrs().Gossip)
				s.expectRefused(refused, stranger.cause)
				s.expectMembers(s.Members[0], "n1", "n2")
				s.expectMembers(s.Members[1], "n1", "n2")
				s.expectMembers(refused, "n3")
				if log := s.log.take(); !strings.Contains(log, stranger.logged) || !strings.Contains(log, "seed="+s.Members[0].Addrs().Gossip) {
					t.Errorf("the log does not name the seed and say %q:\n%s", stranger.logged, log)
				}
				s.Drain(refused)
			})
		})
	}
}

// The node reads the cluster's gossip, and so knows its members, but is no member.
func TestANodeThatSkipsAStepOfRotationStaysUnready(t *testing.T) {
	simulate(t, func(_ *testing.T, s *site) {
		first, second := s.Net.NewHost(), s.Net.NewHost()
		s.Config.Security.Secrets = []string{clusterSecret}
		s.must(s.waitReady(s.launch("n1", first, second.IP()), time.Minute))
		s.Config.Security.Secrets = []string{otherSecret, clusterSecret}
		s.expectRefused(s.launch("n2", second, first.IP()), "the cluster secrets differ")
	})
}

func TestASeedThatIsAPortForTLSClientsKeepsANodeUnready(t *testing.T) {
	simulate(t, func(_ *testing.T, s *site) {
		s.secure()
		s.Grow(1)
		s.expectRefused(s.launch("n2", s.Net.NewHost(), s.Members[0].Addrs().Client), "not for gossip")
	})
}

func TestARefusedNodeJoinsOnceItsSecretFileIsCorrected(t *testing.T) {
	simulate(t, func(_ *testing.T, s *site) {
		s.Config.Security.SecretFile = s.write("", clusterSecret)
		s.Grow(2)
		s.Config.Security.SecretFile = s.write("", otherSecret)
		refused := s.launch("n3", s.Net.NewHost(), s.Members[0].Addrs().Gossip)
		s.expectRefused(refused, "the cluster secrets differ")
		s.write(s.Config.Security.SecretFile, clusterSecret)
		s.must(s.waitReady(refused, reloadTime+2*time.Second))
		s.expectMembers(refused, "n1", "n2", "n3")
	})
}

func TestANodeWhoseOnlySeedIsMisconfiguredWaitsAndRecovers(t *testing.T) {
	for name, c := range map[string]struct {
		mend    func(s *site, seed *testcluster.Member, secretFile string)
		members []string
	}{
		"TheSeedIsCorrected": {func(s *site, _ *testcluster.Member, file string) { s.write(file, clusterSecret) }, []string{"n1", "n2"}},
		"TheSeedIsStopped":   {func(s *site, seed *testcluster.Member, _ string) { s.Drain(seed) }, []string{"n2"}},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(_ *testing.T, s *site) {
				file := s.write("", otherSecret)
				s.Config.Security.SecretFile = file
				seed := s.Add()
				s.Config.Security.SecretFile = s.write("", clusterSecret)
				waiting := s.launch("n2", s.Net.NewHost(), seed.Addrs().Gossip)
				s.expectRefused(waiting, "the cluster secrets differ")
				c.mend(s, seed, file)
				s.must(s.waitReady(waiting, 10*time.Second))
				s.expectMembers(waiting, c.members...)
			})
		})
	}
}

func TestSeedsThatAreMerelyDownLetANodeFoundItsCluster(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		s.Config.Security.Secrets = []string{clusterSecret}
		frozen, stopped, off, proxy := s.Add(), s.Net.NewHost(), s.Net.NewHost(), s.Net.NewHost()
		frozen.Host.Freeze()
		off.PowerOff()
		// A proxy with nothing behind it accepts, and hangs up.
		listener, err := proxy.Env().Network.Listen(t.Context(), proxy.Addr(gossipPort))
		s.must(err)
		defer listener.Close()
		go func() {
			for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
				_ = conn.Close()
			}
		}()
		first := s.launch("n2", s.Net.NewHost(), frozen.Addrs().Gossip, stopped.IP(), off.IP(), proxy.IP(), "unknown")
		s.must(s.waitReady(first, 4*time.Second))
		s.expectMembers(first, "n2")
	})
}
