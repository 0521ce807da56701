package client

import (
	"context"
	"net"
	"slices"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

const (
	firstRedial = 50 * time.Millisecond
	// A client with no node to go through tries again sooner than one that
	// only lacks a short cut.
	urgentRedial  = 500 * time.Millisecond
	longestRedial = 15 * time.Second
	lookupTimeout = 5 * time.Second
)

// dialer is the addresses worth dialling. The router's lock guards it.
type dialer struct {
	seeds   []*source
	targets map[targetKey]*target
	// serverName is the host of the seed that answered last.
	serverName string
	// newsCame is when a table last changed, or a connection ended.
	newsCame wire.Time
}

// source is a seed, and the addresses that it last resolved to.
type source struct {
	seed
	attempts
	addrs []string
}

// targetKey is an address of the member with that boot id, or of a seed if that is zero.
type targetKey struct {
	addr string
	boot uint64
}

type target struct {
	attempts
	wanted bool
}

// attempts paces the dials of one target, or the look-ups of one seed.
type attempts struct {
	running bool
	ended   wire.Time
	pause   time.Duration
	// failure is how the latest one ended.
	failure error
}

// begin reports whether the next attempt is due, and if so counts it as running.
func (a *attempts) begin(now wire.Time, longest time.Duration) bool {
	if a.running || now.Sub(a.ended) < min(a.pause, longest) {
		return false
	}
	a.running = true
	return true
}

func (a *attempts) end(now wire.Time, failure error) {
	a.running, a.ended, a.failure = false, now, failure
	a.pause = min(max(2*a.pause, firstRedial), longestRedial)
}

func newDialer(seeds []seed) dialer {
	d := dialer{targets: map[targetKey]*target{}}
	for _, s := range seeds {
		d.seeds = append(d.seeds, &source{seed: s})
	}
	return d
}

// dialWhatIsDue dials the members that have no connection. As long as there
// are any, it dials the seeds too, since those may be the only way to reach
// them. An address that nobody names any more is forgotten.
func (r *router) dialWhatIsDue(now wire.Time) {
	if r.ctx.Err() != nil {
		return
	}
	for _, t := range r.targets {
		t.wanted = false
	}
	longest := longestRedial
	if routes := r.routes.Load(); len(routes.serving) == 0 || routes.followed.table.sender().GetDraining() {
		longest = urgentRedial
	}
	missing := r.missingMembers()
	for _, key := range missing {
		r.dialIfDue(key, r.serverName, now, longest)
	}
	for _, s := range r.seeds {
		if len(missing) == 0 && longest == longestRedial {
			s.pause = 0
			continue
		}
		if s.begin(now, longest) {
			r.workers.Go(func() { r.resolve(s) })
		}
		for _, addr := range s.addrs {
			r.dialIfDue(targetKey{addr: addr}, s.host, now, longest)
		}
	}
	for key, t := range r.targets {
		if !t.wanted && !t.running {
			delete(r.targets, key)
		}
	}
}

func (r *router) missingMembers() (missing []targetKey) {
	followed := r.routes.Load().followed
	if followed == nil {
		return nil
	}
	known := make(map[uint64]bool, len(r.conns))
	for _, c := range r.conns {
		known[c.boot] = true
	}
	for _, c := range r.conns {
		// Only in a split do the others know of more members than the followed node.
		if c != followed && c.table.holding == followed.table.holding {
			continue
		}
		for _, member := range c.table.GetMembers() {
			if !known[member.GetBoot()] && member.GetAddr() != "" && !member.GetDraining() {
				known[member.GetBoot()] = true
				missing = append(missing, targetKey{member.GetAddr(), member.GetBoot()})
			}
		}
	}
	return missing
}

func (r *router) dialIfDue(key targetKey, serverName string, now wire.Time, longest time.Duration) {
	t := r.targets[key]
	if t == nil {
		t = new(target)
		r.targets[key] = t
	}
	t.wanted = true
	if slices.ContainsFunc(r.conns, func(c *conn) bool { return key.boot == 0 && c.addr == key.addr && !c.stopping }) {
		return
	}
	if t.begin(now, longest) {
		r.workers.Go(func() { r.dial(key, serverName, t) })
	}
}

func (r *router) resolve(s *source) {
	ctx, cancel := context.WithTimeout(r.ctx, lookupTimeout)
	defer cancel()
	hosts, err := []string{s.host}, error(nil)
	if net.ParseIP(s.host) == nil {
		hosts, err = r.env.Network.LookupHost(ctx, s.host)
	}
	r.endAttempt(func() {
		// If DNS fails, the last answer is the best that there is.
		if s.end(r.clock.Now(), err); err == nil {
			s.addrs = nil
			for _, host := range hosts {
				s.addrs = append(s.addrs, net.JoinHostPort(host, s.port))
			}
		}
	})
}
