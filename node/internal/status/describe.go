package status

import (
	"cmp"
	"maps"
	"slices"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/pipepb"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/version"
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/replication"
)

// Table returns what an SDK needs to go straight to each holder.
func (r *Reporter) Table() *pipepb.Table {
	v := r.replicator.View()
	table := &pipepb.Table{Cluster: r.cluster, Serving: v.Serving(), Holders: make([]uint32, r.config.Partitions)}
	table.FailureTimeoutNanos = int64(r.config.Self.FailureTimeout)
	for _, m := range v.Members() {
		table.Members = append(table.Members, &pipepb.TableMember{Boot: m.Boot, Addr: m.ClientAddr, Draining: m.Draining, SetAside: m.SetAside})
	}
	for partition, index := range r.replicator.Holders(v) {
		table.Holders[partition] = uint32(index + 1)
	}
	return table
}

// Cluster returns this node's view of the members.
func (r *Reporter) Cluster() report.Cluster {
	v := r.replicator.View()
	described := report.Cluster{
		Cluster: r.cluster, Node: r.config.Self.Name, Copies: r.config.Copies,
		Settled: r.replicator.State().Settled, Serving: v.Serving(), Warnings: r.zoneWarnings(v),
	}
	if !described.Settled {
		described.Unsettled = r.unsettled(v)
	}
	for i, m := range v.Members() {
		described.Members = append(described.Members, r.describe(&m, i == 0))
	}
	for partition := range r.config.Partitions {
		if wanted := v.Wanted(partition); len(wanted) > 0 {
			described.Members[wanted[0]].Owned++
		}
	}
	slices.SortFunc(described.Members, func(a, b report.Member) int { return cmp.Compare(a.Name, b.Name) })
	return described
}

func (r *Reporter) describe(m *replication.Member, self bool) report.Member {
	described := report.Member{
		Name: m.Name, Boot: m.Boot, State: report.Joining, Zone: m.Zone, Weight: max(int(m.Weight), 1),
		ClientAddr: m.ClientAddr, AdminAddr: m.AdminAddr, GossipAddr: m.GossipAddr, PeerAddr: m.PeerAddr,
	}
	status := r.replicator.StatusOf(m)
	switch introduction := m.Introduction(); {
	case self:
		described.Version = version.String()
	case introduction != nil:
		described.Version, described.Differs = introduction.GetVersion(), differences(r.replicator.Settings(), introduction.GetSettings())
		if pipe.Timing(m.FailureTimeout).Timeout() != pipe.Timing(r.config.Self.FailureTimeout).Timeout() {
			described.Differs = append(described.Differs, "failure_timeout")
		}
	}
	switch {
	case m.SetAside:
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

func differences(mine, theirs map[string]uint64) []string {
	both := map[string]uint64{}
	maps.Copy(both, mine)
	maps.Copy(both, theirs)
	return slices.DeleteFunc(slices.Sorted(maps.Keys(both)), func(name string) bool { return mine[name] == theirs[name] })
}

// Placement returns where each partition should be, and is.
func (r *Reporter) Placement() report.Placement {
	v := r.replicator.View()
	placed := report.Placement{Owners: make([]int, r.config.Partitions), Holders: r.replicator.Holders(v)}
	for _, m := range v.Members() {
		placed.Members = append(placed.Members, m.Name)
	}
	slices.Sort(placed.Members)
	placed.Members = slices.Compact(placed.Members)
	indexOf := func(member int) int {
		index, _ := slices.BinarySearch(placed.Members, v.Members()[member].Name)
		return index
	}
	for partition, holder := range placed.Holders {
		if holder >= 0 {
			placed.Holders[partition] = indexOf(holder)
		}
		placed.Owners[partition] = -1
		if wanted := v.Wanted(partition); len(wanted) > 0 {
			placed.Owners[partition] = indexOf(wanted[0])
		}
	}
	return placed
}

// Locate returns where key lives.
func (r *Reporter) Locate(key string) report.Location {
	v := r.replicator.View()
	location := report.Location{Partition: wire.PartitionOf(wire.Hash(key), r.config.Partitions), Backups: []string{}}
	for place, member := range v.Wanted(location.Partition) {
		if name := v.Members()[member].Name; place == 0 {
			location.Owner = name
		} else {
			location.Backups = append(location.Backups, name)
		}
	}
	p := r.replicator.Lock(location.Partition, nil)
	defer p.Unlock()
	if p.Held() {
		location.Holder = r.config.Self.Name
	} else if link := r.replicator.HolderOf(p, r.config.Clock.Now()); link != nil {
		location.Holder = link.Member.Name
	}
	return location
}
