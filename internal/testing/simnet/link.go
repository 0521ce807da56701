package simnet

import (
	"math/rand/v2"
	"time"
)

// Link is the quality of one direction between two hosts.
type Link struct {
	// Each packet takes Delay, plus a random part of Jitter.
	Delay, Jitter time.Duration
	// Loss, from 0 to 1, is the share of packets lost. A lost datagram is gone.
	// A lost write is sent again after 200 ms, doubling each time, and holds up
	// the writes behind it.
	Loss float64
	// Rate, unless zero, is the bytes a second that each connection carries.
	Rate int
}

const (
	loopbackDelay     = 10 * time.Microsecond
	retransmitTimeout = 200 * time.Millisecond
	maxRetransmits    = 8
)

// route is the state of one direction between two hosts.
type route struct {
	from, to *Host
	link     *Link // the Net's default, until it is given its own
	cut      bool
	random   *rand.Rand
}

func (h *Host) routeTo(to *Host) *route {
	r := h.routes[to]
	if r == nil {
		r = &route{from: h, to: to, link: &h.net.defaultLink, random: rand.New(rand.NewPCG(h.net.seed, h.id<<32|to.id))}
		if to == h {
			r.link = &Link{Delay: loopbackDelay}
		}
		h.routes[to] = r
	}
	return r
}

func (r *route) open() bool { return !r.cut && !r.from.off && !r.to.off }

func (r *route) loses() bool { return r.link.Loss > 0 && r.random.Float64() < r.link.Loss }

func (r *route) delay() time.Duration {
	if r.link.Jitter <= 0 {
		return r.link.Delay
	}
	return r.link.Delay + time.Duration(r.random.Int64N(int64(r.link.Jitter)))
}

// sendingTime is how long a write of that many bytes occupies its connection.
func (r *route) sendingTime(bytes int) time.Duration {
	if r.link.Rate == 0 {
		return 0
	}
	return time.Duration(bytes) * time.Second / time.Duration(r.link.Rate)
}

// reliableDelay is the time for a packet that is sent until it arrives.
func (r *route) reliableDelay() time.Duration {
	d := r.delay()
	for try := 0; try < maxRetransmits && r.loses(); try++ {
		d += retransmitTimeout << try
	}
	return d
}

// SetDefaultLink sets the quality of every link that SetLink has not.
func (n *Net) SetDefaultLink(link Link) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.defaultLink = link
}

// SetLink sets the quality of one direction.
func (n *Net) SetLink(from, to *Host, link Link) {
	n.mu.Lock()
	defer n.mu.Unlock()
	from.routeTo(to).link = &link
}

// Cut stops one direction. What is already on its way still arrives.
func (n *Net) Cut(from, to *Host) {
	n.mu.Lock()
	defer n.mu.Unlock()
	from.routeTo(to).cut = from != to
}

// Split cuts both directions between each host of one side and each of the
// other. A host on both sides can still reach itself.
func (n *Net) Split(one, other []*Host) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, a := range one {
		for _, b := range other {
			a.routeTo(b).cut, b.routeTo(a).cut = a != b, a != b
		}
	}
}

// Heal undoes the cut of one direction.
func (n *Net) Heal(from, to *Host) {
	n.mu.Lock()
	defer n.mu.Unlock()
	from.routeTo(to).cut = false
	from.resume()
}

// HealAll undoes every cut. Links keep their quality.
func (n *Net) HealAll() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, h := range n.hosts {
		for _, r := range h.routes {
			r.cut = false
		}
	}
	n.resume()
}

// resume sends whatever was stalled and now has a way.
func (n *Net) resume() {
	for _, h := range n.hosts {
		h.resume()
	}
}

// Reset breaks every connection between two hosts, at both ends and at once, as
// a firewall might. Data not yet read is lost. New connections work.
func (n *Net) Reset(a, b *Host) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, ends := range [][2]*Host{{a, b}, {b, a}} {
		for s := range ends[0].process.sockets {
			if c, ok := s.(*conn); ok && c.out.route.to == ends[1] {
				c.in.sever()
				c.out.sever()
			}
		}
	}
}
