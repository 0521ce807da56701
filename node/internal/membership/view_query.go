package membership

import (
	"maps"
	"slices"
)

// has reports whether a gossip address is this node's or a live node's.
func (v *view) has(addr string) bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.hasLocked(addr)
}

func (v *view) hasLocked(addr string) bool {
	for _, s := range v.alive {
		if s.GossipAddr == addr && !v.hasLeftLocked(s.process) {
			return true
		}
	}
	return addr == v.self.GossipAddr
}

func (v *view) members() []Member {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.Clone(v.current)
}

// duplicates returns the gossip addresses of other nodes that have this one's name.
func (v *view) duplicates() []string {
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
	ids := slices.DeleteFunc(slices.Sorted(maps.Keys(v.alive)), func(id string) bool { return v.hasLeftLocked(v.alive[id].process) })
	own, _ := slices.BinarySearch(ids, v.selfID)
	var addrs []string
	for i := 1; i <= n && i < len(ids); i++ {
		addrs = append(addrs, v.alive[ids[(own+i)%len(ids)]].GossipAddr)
	}
	return addrs
}

// losses returns the members that went without leaving, oldest first.
func (v *view) losses() []loss {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(v.lost), func(l loss) bool { return !v.seeksLocked(l) })
}

func (v *view) alone() bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	return len(v.alive) <= 1
}

func (v *view) beacon() beacon {
	v.mu.Lock()
	defer v.mu.Unlock()
	latest := v.departures[max(0, len(v.departures)-relayedDepartures):]
	return beacon{from: v.self.GossipAddr, digest: v.digest, left: packProcesses(latest...)}
}

func (v *view) own() meta {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.self
}

// unpublished reports whether memberlist gossips an old meta for this node.
func (v *view) unpublished() bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	gossiped, alive := v.alive[v.selfID]
	return alive && gossiped.Member != v.self.Member
}
