package cluster

import (
	"cmp"
	"maps"
	"slices"

	"github.com/hearthcache/hearth/internal/pipepb"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/version"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/peerpb"
)

// Rerouted signals, to one receiver, that Table may have changed.
func (c *Cluster) Rerouted() <-chan struct{} { return c.rerouted }

// holders returns, for each partition, an index into v.members, or -1.
func (c *Cluster) holders(v *view) []int {
	indexes := make(map[*peer]int, len(v.members))
	for i, m := range v.members {
		if m.peer != nil {
			indexes[m.peer] = i
		}
	}
	holders, now := make([]int, len(c.partitions)), c.clock.Now()
	c.eachPartition(func(p *partition) {
		if p.role == roleHolder {
			return
		}
		index, known := indexes[c.knownHolder(p, now)]
		if holders[p.index] = index; !known {
			holders[p.index] = -1
		}
	})
	return holders
}

// Table returns what an SDK needs to go straight to each holder.
func (c *Cluster) Table() *pipepb.Table {
	v := c.view.Load()
	table := &pipepb.Table{Cluster: c.config.Name, Serving: c.serving(v), Holders: make([]uint32, len(c.partitions))}
	for _, m := range v.members {
		table.Members = append(table.Members, &pipepb.TableMember{Boot: m.Boot, Addr: m.ClientAddr, Draining: m.Draining, SetAside: m.setAside})
	}
	for partition, index := range c.holders(v) {
		table.Holders[partition] = uint32(index + 1)
	}
	return table
}

// Cluster returns this node's view of the members.
func (c *Cluster) Cluster() report.Cluster {
	v := c.view.Load()
	owned := map[*member]int{}
	for partition, pl := 0, v.placement(); partition < len(c.partitions) && pl.copies > 0; partition++ {
		owned[pl.of(partition)[0]]++
	}
	described := report.Cluster{
		Cluster: c.config.Name, Node: c.config.Self.Name, Copies: c.config.Copies,
		Settled: c.State().Settled, Serving: c.serving(v),
	}
	if !described.Settled {
		described.Unsettled = c.unsettled(v)
	}
	for i := range v.members {
		member := c.describe(&v.members[i], i == 0)
		member.Owned = owned[&v.members[i]]
		described.Members = append(described.Members, member)
	}
	slices.SortFunc(described.Members, func(a, b report.Member) int { return cmp.Compare(a.Name, b.Name) })
	return described
}

func (c *Cluster) describe(m *member, self bool) report.Member {
	described := report.Member{
		Name: m.Name, Boot: m.Boot, State: report.Joining,
		ClientAddr: m.ClientAddr, AdminAddr: m.AdminAddr, GossipAddr: m.GossipAddr, PeerAddr: m.PeerAddr,
	}
	status := c.statusOf(m)
	switch {
	case self:
		described.Version = version.String()
	case m.peer != nil:
		described.Version = m.peer.introduction.Load().GetVersion()
		described.Differs = differences(c.config.Settings, m.peer.introduction.Load().GetSettings())
	}
	switch {
	case m.setAside:
		described.State = report.SetAside
	case status == nil:
		described.State = report.Unreachable
	case m.Draining:
		described.State = report.Draining
	case status.GetReady():
		described.State = report.Ready
	}
	described.Held, described.Backups = int(status.GetHeld()), int(status.GetBackups())
	return described
}

// statusOf returns the latest Status of m, or nil if it is not linked.
func (c *Cluster) statusOf(m *member) *peerpb.Status {
	switch {
	case m.peer != nil:
		return m.peer.status.Load()
	case m.Boot != c.config.Self.Boot:
		return nil
	}
	c.board.mu.Lock()
	defer c.board.mu.Unlock()
	return c.board.current.message()
}

func differences(mine, theirs map[string]uint64) []string {
	both := map[string]uint64{}
	maps.Copy(both, mine)
	maps.Copy(both, theirs)
	return slices.DeleteFunc(slices.Sorted(maps.Keys(both)), func(name string) bool { return mine[name] == theirs[name] })
}

// Placement returns where each partition should be, and is.
func (c *Cluster) Placement() report.Placement {
	v := c.view.Load()
	placed := report.Placement{Owners: make([]int, len(c.partitions)), Holders: c.holders(v)}
	for _, m := range v.members {
		placed.Members = append(placed.Members, m.Name)
	}
	slices.Sort(placed.Members)
	placed.Members = slices.Compact(placed.Members)
	indexOf := func(m *member) int {
		index, _ := slices.BinarySearch(placed.Members, m.Name)
		return index
	}
	for partition, holder := range placed.Holders {
		if holder >= 0 {
			placed.Holders[partition] = indexOf(&v.members[holder])
		}
		placed.Owners[partition] = -1
		if wanted := v.placement().of(partition); len(wanted) > 0 {
			placed.Owners[partition] = indexOf(wanted[0])
		}
	}
	return placed
}

// Locate returns where key lives.
func (c *Cluster) Locate(key string) report.Location {
	p := &c.partitions[wire.PartitionOf(wire.Hash(key), len(c.partitions))]
	location := report.Location{Partition: p.index, Backups: []string{}}
	for i, m := range c.view.Load().placement().of(p.index) {
		if i == 0 {
			location.Owner = m.Name
		} else {
			location.Backups = append(location.Backups, m.Name)
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.role == roleHolder {
		location.Holder = c.config.Self.Name
	} else if holder := c.knownHolder(p, c.clock.Now()); holder != nil {
		location.Holder = holder.Member.Name
	}
	return location
}
