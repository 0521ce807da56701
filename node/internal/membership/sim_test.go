package membership

import (
	"bytes"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/hearthcache/hearth/internal/netenv"
	"github.com/hearthcache/hearth/internal/testing/simnet"
)

// sim is a simulated network on which a test starts nodes.
type sim struct {
	*simnet.Net
	t *testing.T
	// wrap, if set, stands between the nodes started next and the network.
	wrap func(netenv.Network) netenv.Network

	mu    sync.Mutex
	boots uint64
	nodes []*Gossip
	logs  map[*simnet.Host]*logBuffer
}

func simulate(t *testing.T, test func(*testing.T, *sim)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		s := &sim{Net: simnet.New(1), t: t, logs: map[*simnet.Host]*logBuffer{}}
		defer s.Close()
		defer func() {
			for host := range s.logs {
				host.Thaw()
			}
			for _, g := range s.nodes {
				g.Close()
			}
		}()
		test(t, s)
	})
}

type option func(*Config)

func seeds(seeds ...string) option { return func(c *Config) { c.Seeds = seeds } }
func keys(keys ...[]byte) option   { return func(c *Config) { c.Keys = keys } }
func cluster(name string) option   { return func(c *Config) { c.Cluster = name } }

func speaks(lowest, highest uint32) option {
	return func(c *Config) { c.MinProtocol, c.MaxProtocol = lowest, highest }
}

func (s *sim) try(host *simnet.Host, name string, options ...option) (*Gossip, error) {
	s.mu.Lock()
	s.boots++
	logs := new(logBuffer)
	s.logs[host] = logs
	config := Config{
		Cluster: "shop", Name: name, Boot: s.boots, Bind: ":7402", PeerAddr: "[::]:7403", ClientAddr: "0.0.0.0:7400",
		MinProtocol: 1, MaxProtocol: 1, Logger: slog.New(slog.NewTextHandler(logs, nil)),
	}
	s.mu.Unlock()
	for _, apply := range options {
		apply(&config)
	}
	env := host.Env()
	if s.wrap != nil {
		env.Network = s.wrap(env.Network)
	}
	g, err := Start(netenv.With(s.t.Context(), env), config)
	if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.nodes = append(s.nodes, g)
	}
	return g, err
}

func (s *sim) start(host *simnet.Host, name string, options ...option) *Gossip {
	s.t.Helper()
	g, err := s.try(host, name, options...)
	if err != nil {
		s.t.Fatal(err)
	}
	return g
}

func nameOf(i int) string { return fmt.Sprintf("n%03d", i) }

// form starts a cluster whose first node has no seeds, and is the others' seed.
func (s *sim) form(size int, options ...option) ([]*simnet.Host, []*Gossip) {
	s.t.Helper()
	hosts, nodes := make([]*simnet.Host, size), make([]*Gossip, size)
	for i := range size {
		hosts[i] = s.NewHost()
		nodes[i] = s.start(hosts[i], nameOf(i), options...)
		if i == 0 {
			options = append(slices.Clone(options), seeds(hosts[0].IP()))
		}
	}
	agree(s.t, formTime, nodes...)
	return hosts, nodes
}

// wantLog checks that a host's node has logged from 1 to most lines, one of
// which has all the parts.
func (s *sim) wantLog(host *simnet.Host, most int, parts ...string) {
	s.t.Helper()
	lines := s.logs[host].lines()
	found := slices.ContainsFunc(lines, func(line string) bool {
		return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(line, part) })
	})
	if !found || len(lines) > most {
		s.t.Fatalf("want at most %d lines, one with %q:\n%s", most, parts, strings.Join(lines, ""))
	}
}

func (s *sim) wantNoLog(hosts ...*simnet.Host) {
	s.t.Helper()
	for _, host := range hosts {
		if lines := s.logs[host].lines(); len(lines) > 0 {
			s.t.Fatalf("%s has logged:\n%s", host.IP(), strings.Join(lines, ""))
		}
	}
}

type logBuffer struct {
	mu  sync.Mutex
	buf bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buf.Write(p)
}

func (b *logBuffer) lines() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.Collect(strings.Lines(b.buf.String()))
}
