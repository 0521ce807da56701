package replication

import (
	"math/rand/v2"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/mesh"
)

// HolderOf returns the link to the node that holds p or has just been handed it, or nil.
func (r *Replicator) HolderOf(p *Partition, now wire.Time) *mesh.Link {
	if holder := p.knownHolder(now); holder != nil {
		return holder.link
	}
	return nil
}

// Relay returns a link to try if the holder may be a member that gossip says is
// alive but this node cannot reach, or if this node has been set aside.
func (r *Replicator) Relay() *mesh.Link {
	var links []*mesh.Link
	if v := r.View(); v.self().SetAside {
		for _, known := range v.roster.Peers {
			if known.HasSetUsAside && known.Link != nil {
				links = append(links, known.Link)
			}
		}
	} else if v.notDown < len(v.members) && v.Serving() {
		for _, peer := range r.peers.All() {
			links = append(links, peer.link)
		}
	}
	if len(links) == 0 {
		return nil
	}
	return links[rand.IntN(len(links))]
}

// InMinority reports whether the node has too few members to serve, and waiting will not mend that.
func (r *Replicator) InMinority() bool {
	// A member that is set aside, and now needed, is about to be called back.
	v := r.View()
	return !v.Serving() && !v.self().SetAside && !v.hasSetAside() && !r.AwaitsCluster()
}

// AwaitsLinks reports whether there may be a holder that this node has yet to hear from.
func (r *Replicator) AwaitsLinks() bool {
	v := r.View()
	return !r.Stopped() && (v.undecided || v.notDown == 1 && r.AwaitsCluster())
}

// Holders returns, for each partition, an index into v's members, or -1.
func (r *Replicator) Holders(v *View) []int {
	indexes := make(map[*Peer]int, len(v.members))
	for i, m := range v.members {
		if m.peer != nil {
			indexes[m.peer] = i
		}
	}
	holders, now := make([]int, len(r.partitions)), r.clock.Now()
	for p := range r.All() {
		if p.role == roleHolder {
			continue
		}
		index, known := indexes[p.knownHolder(now)]
		if holders[p.index] = index; !known {
			holders[p.index] = -1
		}
	}
	return holders
}
