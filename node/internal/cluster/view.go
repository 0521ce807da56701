package cluster

import (
	"cmp"
	"encoding/binary"
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/hearthcache/hearth/internal/wake"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/membership"
	"github.com/hearthcache/hearth/node/internal/mesh"
	"github.com/hearthcache/hearth/ring"
)

// view is the members as this node sees them at one moment, and the placement
// that follows. It never changes.
type view struct {
	roster *mesh.Roster[*peer]
	made   wire.Time
	// members has this node first.
	members []member
	notDown int
	// undecided says that some member is neither linked nor down. Until it is
	// one or the other, nothing is moved and nobody is elected.
	undecided bool
	// hash is the same on nodes that agree on the members; 0 while undecided.
	hash uint64
	// names are those on the ring: the members that are not draining, sorted.
	names []string
	ring  func() *ring.Table
	// placement is computed on first use, since views come in bursts.
	placement func() placement
}

type member struct {
	membership.Member
	// peer is nil for this node, and for one that is not linked.
	peer           *peer
	down, setAside bool
}

// placement lists, for each partition, the members that should have a copy,
// the owner first. It passes over those that are down.
type placement struct {
	copies int
	wanted []*member
}

func (pl placement) of(partition int) []*member {
	return pl.wanted[partition*pl.copies:][:pl.copies]
}

func (c *Cluster) invalidateView() {
	c.viewStale.Store(true)
	c.kick()
}

// refreshView is for the reconciler alone.
func (c *Cluster) refreshView() *view {
	v := c.view.Load()
	if stale := c.viewStale.Swap(false); stale || v.roster != c.mesh.Roster() {
		v = c.buildView(v)
		c.view.Store(v)
		wake.Signal(c.rerouted)
	}
	return v
}

func (c *Cluster) buildView(previous *view) *view {
	v := &view{roster: c.mesh.Roster(), made: c.clock.Now(), members: []member{{Member: c.config.Self}}, notDown: 1}
	v.members[0].Draining, v.members[0].setAside = c.draining.Load(), v.roster.SetAside
	for _, known := range v.roster.Peers {
		m := member{Member: known.Member, down: known.State == mesh.Down, setAside: known.SetAside}
		if known.State == mesh.Up && !known.Session.closed.Load() && known.Session.status.Load() != nil {
			m.peer, m.Draining = known.Session, m.Draining || known.Session.status.Load().GetDraining()
		}
		if !m.down {
			v.notDown++
			v.undecided = v.undecided || m.peer == nil
		}
		v.members = append(v.members, m)
	}
	for _, m := range v.members {
		if !m.Draining {
			v.names = append(v.names, m.Name)
		}
	}
	slices.Sort(v.names)
	v.names = slices.Compact(v.names)
	if !v.undecided {
		v.hash = hashOf(v.members)
	}
	if names := v.names; previous != nil && slices.Equal(previous.names, names) {
		v.ring = previous.ring
	} else {
		v.ring = sync.OnceValue(func() *ring.Table { return ring.New(names) })
	}
	v.placement = sync.OnceValue(func() placement { return v.place(c.config.Copies, len(c.partitions)) })
	return v
}

// hashOf is part of the peer protocol: nodes whose hashes differ never settle.
func hashOf(members []member) uint64 {
	var encoded []byte
	for _, m := range slices.SortedFunc(slices.Values(members), func(a, b member) int { return cmp.Compare(a.Boot, b.Boot) }) {
		if encoded = binary.LittleEndian.AppendUint64(encoded, m.Boot); m.Draining {
			encoded = append(encoded, 1)
		}
	}
	return xxhash.Sum64(encoded) | 1
}

func (v *view) place(copies, partitions int) placement {
	available := map[string]*member{}
	for i := range v.members {
		if m := &v.members[i]; !m.down && !m.Draining {
			available[m.Name] = m
		}
	}
	pl := placement{copies: min(copies, len(available))}
	pl.wanted = make([]*member, 0, pl.copies*partitions)
	for partition := 0; partition < partitions && pl.copies > 0; partition++ {
		for name := range v.ring().Preference(partition) {
			if m := available[name]; m != nil {
				if pl.wanted = append(pl.wanted, m); len(pl.wanted)%pl.copies == 0 {
					break
				}
			}
		}
	}
	return pl
}

func (v *view) self() *member { return &v.members[0] }

// agreed reports whether every linked member has said that it has this view.
func (v *view) agreed() bool {
	return !v.undecided && !slices.ContainsFunc(v.members, func(m member) bool {
		return m.peer != nil && m.peer.status.Load().GetView() != v.hash
	})
}

// serving reports whether there may be enough members for the node to serve, and they have not set it aside.
func (c *Cluster) serving(v *view) bool {
	return v.notDown >= c.config.MinMembers && !v.self().setAside
}
