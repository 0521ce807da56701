package membership

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/hearthcache/hearth/internal/wake"
)

const (
	// calmResolveInterval spares the DNS while all of a name's addresses are members.
	calmResolveInterval = time.Second
	// A name that has once been slow gets slowLookupTimeout from then on, since
	// a resolver spends five seconds on each dead name server.
	lookupTimeout     = 2 * time.Second
	slowLookupTimeout = 20 * time.Second
	// maxSeedDials bounds the addresses of one name that are dialled at once.
	maxSeedDials = 8
)

var errOnLoopback = errors.New("it is on another host, and this node gossips on loopback: give --gossip and --peer addresses that other hosts can reach")

// seed is one entry of Config.Seeds. One loop resolves and dials it, which may
// be slow, while the healing loop knocks at its addresses on time.
type seed struct {
	given, host string
	port        uint16
	// patience bounds a look-up, and belongs to the seed's loop.
	patience time.Duration

	mu    sync.Mutex
	addrs []string
}

func parseSeeds(given []string) ([]*seed, error) {
	seeds := make([]*seed, len(given))
	for i, s := range given {
		host, port, err := splitSeed(s)
		if err != nil {
			return nil, err
		}
		seeds[i] = &seed{given: s, host: host, port: port, patience: lookupTimeout}
	}
	return seeds, nil
}

// strangers returns the seed's addresses that are not members.
func (s *seed) strangers(v *view) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.addrs), v.has)
}

// resolveSeed keeps the old addresses if the look-up fails.
func (g *Gossip) resolveSeed(s *seed) error {
	ctx, cancel := context.WithTimeout(g.ctx, s.patience)
	defer cancel()
	began := time.Now()
	ips, err := resolve(ctx, g.env.Network, s.host)
	if time.Since(began) >= lookupTimeout/2 {
		s.patience = slowLookupTimeout
	}
	if err != nil {
		return err
	}
	if ips = joinable(ips, g.ip); len(ips) == 0 {
		return errOnLoopback
	}
	addrs := make([]string, len(ips))
	for i, ip := range ips {
		addrs[i] = netip.AddrPortFrom(ip, s.port).String()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.addrs = addrs
	return nil
}

// joinable returns those of a seed's addresses that a node at own should join.
func joinable(ips []netip.Addr, own netip.Addr) []netip.Addr {
	// A node on loopback could join another host over TCP, and would then be a
	// member that nobody can dial.
	remote := func(ip netip.Addr) bool { return !ip.IsLoopback() && !ip.IsUnspecified() }
	if own.IsLoopback() && slices.ContainsFunc(ips, remote) {
		local := interfaceIPs()
		ips = slices.DeleteFunc(ips, func(ip netip.Addr) bool { return remote(ip) && !slices.Contains(local, ip) })
	}
	// A member has one address, so its other would be a stranger for ever.
	if slices.ContainsFunc(ips, func(ip netip.Addr) bool { return ip.Is4() == own.Is4() }) {
		ips = slices.DeleteFunc(ips, func(ip netip.Addr) bool { return ip.Is4() != own.Is4() })
	}
	return ips
}

// followSeed runs until the node leaves, and calls tried after its first
// attempt. Knocks do the quick retries. Dialling finds the cause of a failure,
// and gets through where UDP does not.
func (g *Gossip) followSeed(s *seed, tried func()) {
	var (
		dialled time.Time
		warned  bool
	)
	for {
		err := g.resolveSeed(s)
		strangers := s.strangers(g.view)
		if err == nil && len(strangers) > 0 && time.Since(dialled) >= redialInterval {
			err = g.joinAny(strangers)
			dialled = time.Now()
		}
		if err != nil && !warned && g.ctx.Err() == nil {
			g.log.warn("seed "+s.given, "cannot reach a seed, and will keep trying", "seed", s.given, "error", err)
		}
		reached := err == nil && len(strangers) == 0
		warned = !reached && (warned || err != nil)
		tried()

		wait := knockInterval
		if reached && !g.view.alone() {
			wait = calmResolveInterval
		}
		if !g.rest(wait) {
			return
		}
	}
}

// joinAny joins some of addrs in parallel, and fails if all of those do.
func (g *Gossip) joinAny(addrs []string) error {
	addrs = sample(addrs, maxSeedDials)
	errs := make([]error, len(addrs))
	var dials sync.WaitGroup
	for i, addr := range addrs {
		dials.Go(func() { errs[i] = g.join(addr) })
	}
	dials.Wait()
	if slices.Contains(errs, nil) {
		return nil
	}
	return errs[0]
}

// join exchanges state with the node at an IP and port.
func (g *Gossip) join(addr string) error {
	_, err := g.list.Join([]string{addr})
	if err == nil {
		if !g.view.alone() {
			wake.Signal(g.met)
		}
		return nil
	}
	if only := errors.Unwrap(err); only != nil {
		err = only // The wrapper prints a list, over several lines.
	}
	// memberlist has flattened the cause to text.
	switch cause := err.Error(); {
	case strings.Contains(cause, "could decrypt"):
		return fmt.Errorf("%w (the cluster secrets differ)", err)
	case strings.HasSuffix(cause, "EOF") || strings.Contains(cause, "reset") || strings.Contains(cause, resetOnWindows):
		return fmt.Errorf("%w (it hung up: check that it is the gossip port of cluster %q, and that both nodes or neither have a secret)", err, g.cluster)
	}
	return err
}
