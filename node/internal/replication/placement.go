package replication

import (
	"slices"

	"github.com/hearthcache/hearth/node/internal/replication/plan"
)

// placement lists, for each partition, the members that should have a copy,
// the owner first. It passes over those that are down.
type placement struct {
	copies int
	wanted []int
}

// Wanted returns the indexes of the members that should have a copy of a partition, the owner first.
func (v *View) Wanted(partition int) []int {
	placed := v.placement()
	return placed.wanted[partition*placed.copies:][:placed.copies]
}

// Outdated reports whether the member runs the first release, which knows of no zones, weights or reloads.
func (m *Member) Outdated() bool { return m.Weight == 0 }

// HasOutdated reports whether zones and weights must wait for a member's upgrade.
func (v *View) HasOutdated() bool {
	return slices.ContainsFunc(v.members, func(m Member) bool { return m.Outdated() })
}

func (v *View) weigh() map[string]int {
	weights, equal := make(map[string]int, len(v.members)), v.HasOutdated()
	for _, m := range v.members {
		switch {
		case m.Draining:
		case equal:
			weights[m.Name] = 1
		default: // Two lives of one name may be members, and every node must pick alike.
			weights[m.Name] = max(weights[m.Name], int(m.Weight))
		}
	}
	return weights
}

func (v *View) place(copies, partitions int) placement {
	available, zones, ignoreZones := map[string]int{}, map[string]string{}, v.HasOutdated()
	for i, m := range v.members {
		if !m.Down && !m.Draining {
			if available[m.Name], zones[m.Name] = i, m.Zone; ignoreZones {
				zones[m.Name] = ""
			}
		}
	}
	spread := plan.NewSpread(zones, copies)
	placed := placement{copies: spread.Copies()}
	placed.wanted = make([]int, 0, placed.copies*partitions)
	for partition := 0; partition < partitions && placed.copies > 0; partition++ {
		for _, name := range spread.Choose(v.ring().Preference(partition)) {
			placed.wanted = append(placed.wanted, available[name])
		}
	}
	return placed
}
