package membership

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"slices"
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
	// eagerRedialInterval is for a node that has joined no other, and must learn
	// of a refusal before it founds a cluster.
	eagerRedialInterval = 700 * time.Millisecond
	// maxSeedDials bounds the addresses of one name that are dialled at once.
	maxSeedDials = 8
)

var errOnLoopback = errors.New("it is on another host, and this node gossips on loopback: give --gossip and --peer addresses that other hosts can reach")

// seed is one entry of Config.Seeds. One loop resolves and dials it, which may
// be slow, while the healing loop sends beacons to its addresses on time.
type seed struct {
	given, host string
	port        uint16
	// patience bounds a look-up, and belongs to the seed's loop.
	patience time.Duration

	mu    sync.Mutex
	addrs []string
	// refused is why the seed turned this node down, last at refusedAt, or nil.
	refused   error
	refusedAt time.Time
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

// nonMembers returns the seed's addresses that are not members.
func (s *seed) nonMembers(v *view) []string { return s.addrsExcept(v.has) }

func (s *seed) addrsExcept(skip func(addr string) bool) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.addrs), skip)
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
// attempt. Beacons do the quick retries. Dialling finds the cause of a failure,
// and gets through where UDP does not.
func (g *Gossip) followSeed(s *seed, tried func()) {
	var (
		dialled time.Time
		warned  bool
	)
	for {
		err := g.resolveSeed(s)
		targets, interval := g.dialPlan(s)
		// A failed look-up says nothing of whether the seed still refuses.
		if (err == nil || s.refusal() != nil) && time.Since(dialled) >= interval {
			failure := g.joinAny(targets)
			if len(targets) > 0 {
				dialled = time.Now()
			}
			if s.noteAttempt(failure) {
				g.log.warn("refusal "+s.given, "a seed refuses this node, which will keep trying", "seed", s.given, "error", failure)
				warned = true
			}
			err = cmp.Or(err, failure)
		}
		if err != nil && !warned && g.ctx.Err() == nil {
			g.log.warn("seed "+s.given, "cannot reach a seed, and will keep trying", "seed", s.given, "error", err)
		}
		reached := err == nil && len(targets) == 0
		warned = !reached && (warned || err != nil)
		tried()

		wait := beaconInterval
		if reached && !g.view.alone() {
			wait = calmResolveInterval
		}
		if !g.rest(wait) {
			return
		}
	}
}

// dialPlan returns which of a seed's addresses to dial, and how often.
func (g *Gossip) dialPlan(s *seed) (addrs []string, interval time.Duration) {
	if g.admitted.Load() {
		return s.nonMembers(g.view), redialInterval
	}
	// Members are dialled too: a node whose second secret is the cluster's can
	// read their gossip, though they cannot read its own.
	self := g.Self().GossipAddr
	addrs = s.addrsExcept(func(addr string) bool { return addr == self })
	if g.view.alone() || s.refusal() != nil {
		return addrs, eagerRedialInterval
	}
	return addrs, redialInterval
}

// joinAny joins some of addrs in parallel. It fails if any is refused while the
// node has joined no other, or if all fail.
func (g *Gossip) joinAny(addrs []string) error {
	addrs = sample(addrs, maxSeedDials)
	errs := make([]error, len(addrs))
	var dials sync.WaitGroup
	for i, addr := range addrs {
		dials.Go(func() { errs[i] = g.joinSeed(addr) })
	}
	dials.Wait()
	// One success may be no more than this node, under another address.
	if r, refused := errors.AsType[refusal](errors.Join(errs...)); refused && !g.admitted.Load() {
		return r
	}
	if slices.Contains(errs, nil) {
		return nil
	}
	return cmp.Or(errs...)
}

// join exchanges state with the node at an IP and port.
func (g *Gossip) join(addr string) error {
	_, err := g.list.Join([]string{addr})
	if err == nil && !g.view.alone() {
		g.admitted.Store(true)
		wake.Signal(g.met)
	}
	return cmp.Or(errors.Unwrap(err), err) // The wrapper prints a list, over several lines.
}
