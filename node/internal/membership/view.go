package membership

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/cespare/xxhash/v2"
)

// maxLost bounds the addresses remembered of members that died or left.
const maxLost = 256

// view is who is alive, built from memberlist's events. Those arrive under
// memberlist's lock, so nothing here calls it or waits.
type view struct {
	selfID  string
	changed chan struct{}

	mu sync.Mutex
	// self is what this node publishes, and is a member even once it has left.
	self meta
	// alive is every node that memberlist counts, by id, with twins and self.
	alive map[string]sighting
	// digest is the XOR of the hashes in alive.
	digest uint64
	// arrivals numbers the sightings.
	arrivals uint64
	// lost is oldest first, and has no address that is in alive.
	lost []loss
}

type sighting struct {
	Member
	hash, arrival uint64
}

type loss struct {
	addr string
	at   time.Time
}

func newView(self meta) *view {
	return &view{selfID: self.id(), self: self, changed: make(chan struct{}, 1), alive: map[string]sighting{}}
}

// put records that a node is alive, with the meta that data encodes.
func (v *view) put(id string, member Member, data []byte) {
	v.mu.Lock()
	defer v.mu.Unlock()
	old, known := v.alive[id]
	seen := sighting{member, xxhash.Sum64(data), old.arrival}
	if !known {
		v.arrivals++
		seen.arrival = v.arrivals
	}
	v.alive[id] = seen
	v.digest ^= old.hash ^ seen.hash
	v.lost = slices.DeleteFunc(v.lost, func(l loss) bool { return l.addr == member.GossipAddr })
	offer(v.changed, struct{}{})
}

func (v *view) remove(id string) {
	v.mu.Lock()
	defer v.mu.Unlock()
	old, known := v.alive[id]
	if !known {
		return
	}
	delete(v.alive, id)
	v.digest ^= old.hash
	if !v.hasLocked(old.GossipAddr) {
		v.lost = append(v.lost, loss{old.GossipAddr, time.Now()})
		v.lost = v.lost[max(0, len(v.lost)-maxLost):]
	}
	offer(v.changed, struct{}{})
}

// has reports whether a gossip address is this node's or a live node's.
func (v *view) has(addr string) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.hasLocked(addr)
}

func (v *view) hasLocked(addr string) bool {
	for _, s := range v.alive {
		if s.GossipAddr == addr {
			return true
		}
	}
	return addr == v.self.GossipAddr
}

// members returns one node for each name, sorted by name.
func (v *view) members() []Member {
	v.mu.Lock()
	defer v.mu.Unlock()
	all := append(slices.Collect(maps.Values(v.alive)), sighting{Member: v.self.Member})
	slices.SortFunc(all, func(a, b sighting) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.arrival, b.arrival))
	})
	members := make([]Member, len(all))
	for i, s := range all {
		members[i] = s.Member
	}
	return slices.CompactFunc(members, func(a, b Member) bool { return a.Name == b.Name })
}

// twins returns the gossip addresses of other nodes that have this one's name.
func (v *view) twins() []string {
	v.mu.Lock()
	defer v.mu.Unlock()
	var addrs []string
	for id, s := range v.alive {
		if s.Name == v.self.Name && id != v.selfID {
			addrs = append(addrs, s.GossipAddr)
		}
	}
	return addrs
}

// successors returns the gossip addresses of up to n nodes that follow this one
// in the circular order of ids. So every node is the successor of some other.
func (v *view) successors(n int) []string {
	v.mu.Lock()
	defer v.mu.Unlock()
	ids := slices.Sorted(maps.Keys(v.alive))
	own, _ := slices.BinarySearch(ids, v.selfID)
	var addrs []string
	for i := 1; i <= n && i < len(ids); i++ {
		addrs = append(addrs, v.alive[ids[(own+i)%len(ids)]].GossipAddr)
	}
	return addrs
}

func (v *view) losses() []loss {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.Clone(v.lost)
}

func (v *view) alone() bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return len(v.alive) <= 1
}

func (v *view) knock() knock {
	v.mu.Lock()
	defer v.mu.Unlock()
	return knock{from: v.self.GossipAddr, digest: v.digest}
}

func (v *view) own() meta {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.self
}

func (v *view) setDraining() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.self.Draining = true
}

// unpublished reports whether memberlist gossips an old meta for this node.
func (v *view) unpublished() bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	gossiped, alive := v.alive[v.selfID]
	return alive && gossiped.Member != v.self.Member
}
