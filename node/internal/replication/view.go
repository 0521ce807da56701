package replication

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/membership"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/node/internal/peerpb"
	"github.com/hearthcache/hearth/ring"
)

// View is the members as this node sees them at one moment, and the placement
// that follows. It never changes.
type View struct {
	roster *mesh.Roster
	made   wire.Time
	// members has this node first.
	members []Member
	notDown int
	serving bool
	// undecided says that some member is neither linked nor down. Until it is
	// one or the other, nothing is moved and nobody is elected.
	undecided bool
	// hash is the same on nodes that agree on the members; 0 while undecided.
	hash uint64
	// weights are those of the names on the ring: the members that are not draining.
	weights map[string]int
	ring    func() *ring.Table
	// placement is computed on first use, since views come in bursts.
	placement func() placement
}

// Member is one node in a View.
type Member struct {
	membership.Member
	Down, SetAside bool
	// peer is nil for this node, and for one that is not linked.
	peer *Peer
}

// Link returns the link to the member, or nil if it is this node or not linked.
func (m *Member) Link() *mesh.Link {
	if m.peer == nil {
		return nil
	}
	return m.peer.link
}

// Introduction returns the latest Status on that link that has the member's settings, or nil.
func (m *Member) Introduction() *peerpb.Status {
	if m.peer == nil {
		return nil
	}
	return m.peer.introduction.Load()
}

// Members returns the members, this node first. Nobody may change them.
func (v *View) Members() []Member { return v.members }

// NotDown counts the members that are not down.
func (v *View) NotDown() int { return v.notDown }

// Serving reports whether there may be enough members for the node to serve, and they have not set it aside.
func (v *View) Serving() bool { return v.serving }

// Agrees reports whether a member's Status is for this view.
func (v *View) Agrees(status *peerpb.Status) bool { return status.GetView() == v.hash }

// View returns the current view.
func (r *Replicator) View() *View { return r.view.Load() }

func (r *Replicator) invalidateView() {
	r.viewStale.Store(true)
	r.Wake()
}

// refreshView is for the reconciler alone.
func (r *Replicator) refreshView() *View {
	v := r.View()
	if stale := r.viewStale.Swap(false); stale || v.roster != r.mesh.Roster() {
		v = r.buildView(v)
		r.view.Store(v)
		wake.Signal(r.rerouted)
	}
	return v
}

// peerOn returns the Peer of a node that is up, or nil.
func (r *Replicator) peerOn(known mesh.Peer) *Peer {
	return r.peers.Find(func(p *Peer) bool { return known.State == mesh.Up && p.link == known.Link && !p.closed.Load() })
}

func (r *Replicator) buildView(previous *View) *View {
	v := &View{roster: r.mesh.Roster(), made: r.clock.Now(), members: []Member{{Member: r.config.Self}}, notDown: 1}
	v.self().Draining, v.self().SetAside = r.draining.Load(), v.roster.SetAside
	for _, known := range v.roster.Peers {
		m := Member{Member: known.Member, Down: known.State == mesh.Down, SetAside: known.SetAside}
		if peer := r.peerOn(known); peer != nil && peer.status.Load() != nil {
			m.peer, m.Draining = peer, m.Draining || peer.status.Load().GetDraining()
		}
		if !m.Down {
			v.notDown++
			v.undecided = v.undecided || m.peer == nil
		}
		v.members = append(v.members, m)
	}
	v.serving = v.notDown >= r.config.MinMembers && !v.roster.SetAside
	v.weights = v.weigh()
	if !v.undecided {
		v.hash = hashOf(v.members)
	}
	if weights := v.weights; previous != nil && maps.Equal(previous.weights, weights) {
		v.ring = previous.ring
	} else {
		v.ring = sync.OnceValue(func() *ring.Table { return ring.NewWeighted(weights) })
	}
	v.placement = sync.OnceValue(func() placement { return v.place(r.config.Copies, len(r.partitions)) })
	return v
}

// hashOf is part of the peer protocol: nodes whose hashes differ never settle.
func hashOf(members []Member) uint64 {
	var encoded []byte
	for _, m := range slices.SortedFunc(slices.Values(members), func(a, b Member) int { return cmp.Compare(a.Boot, b.Boot) }) {
		if encoded = binary.LittleEndian.AppendUint64(encoded, m.Boot); m.Draining {
			encoded = append(encoded, 1)
		}
	}
	return xxhash.Sum64(encoded) | 1
}

func (v *View) self() *Member { return &v.members[0] }

func (v *View) peerWith(boot uint64) *Peer {
	return v.members[slices.IndexFunc(v.members, func(m Member) bool { return m.Boot == boot })].peer
}

// agreed reports whether every linked member has said that it has this view.
func (v *View) agreed() bool {
	return !v.undecided && !slices.ContainsFunc(v.members, func(m Member) bool { return m.peer != nil && !v.Agrees(m.peer.status.Load()) })
}

// hasSetAside reports whether this node has set a member aside.
func (v *View) hasSetAside() bool {
	return slices.ContainsFunc(v.members[1:], func(m Member) bool { return m.SetAside })
}
