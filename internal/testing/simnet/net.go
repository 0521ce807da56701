package simnet

import (
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// Net is a network of hosts. Create it inside the bubble that uses it. Its
// methods, and its hosts', are safe for concurrent use.
type Net struct {
	seed uint64

	mu          sync.Mutex
	hosts       map[netip.Addr]*Host
	defaultLink Link
	dns         map[string][]string
	stats       Stats
}

// Stats counts what processes have sent, whether or not it arrived.
type Stats struct {
	// Dials counts calls of Dial, and Writes those of Write on a connection.
	Dials, Writes, Datagrams int
	// Bytes is the size of all writes and datagrams.
	Bytes int
}

// New returns a network with no hosts, whose links take 200 to 300 µs each way
// and lose nothing.
func New(seed uint64) *Net {
	return &Net{
		seed:        seed,
		hosts:       map[netip.Addr]*Host{},
		defaultLink: Link{Delay: 200 * time.Microsecond, Jitter: 100 * time.Microsecond},
		dns:         map[string][]string{},
	}
}

// NewHost adds a host. The first has the IP 10.0.0.1, the next 10.0.0.2.
func (n *Net) NewHost() *Host {
	n.mu.Lock()
	defer n.mu.Unlock()
	id := len(n.hosts) + 1
	h := &Host{
		net: n, id: uint64(id), ip: netip.AddrFrom4([4]byte{10, byte(id >> 16), byte(id >> 8), byte(id)}),
		routes: map[*Host]*route{},
	}
	h.boot()
	n.hosts[h.ip] = h
	return h
}

// Hosts returns every host, in no order.
func (n *Net) Hosts() []*Host {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Collect(maps.Values(n.hosts))
}

// SetDNS makes a name resolve to the hosts' IPs. With none it is not found.
func (n *Net) SetDNS(name string, hosts ...*Host) {
	ips := make([]string, len(hosts))
	for i, h := range hosts {
		ips[i] = h.IP()
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.dns[name] = ips
}

// Stats returns the counts since New.
func (n *Net) Stats() Stats {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.stats
}

// lingerTime outlasts the waits that libraries do not cut short when closed.
const lingerTime = 5 * time.Second

// Close cuts the power to every host, which ends all blocked calls, and then
// lets a few simulated seconds pass. Call it last in a bubble: the clock stops
// when the test returns, and a goroutine still asleep would be a deadlock.
func (n *Net) Close() {
	n.mu.Lock()
	for _, h := range n.hosts {
		h.powerOff()
	}
	n.mu.Unlock()
	time.Sleep(lingerTime)
}
