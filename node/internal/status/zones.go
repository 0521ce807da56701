package status

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hearthcache/hearth/node/internal/replication"
)

// zoneWarnings says where zones or weights do not do what an operator would expect of them.
func (r *Reporter) zoneWarnings(v *replication.View) (warnings []string) {
	var outdated, unzoned []string
	zoned, weighted := false, false
	for _, m := range v.Members() {
		zoned, weighted = zoned || m.Zone != "", weighted || m.Weight > 1
		if m.Outdated() {
			outdated = append(outdated, m.Name)
		} else if m.Zone == "" {
			unzoned = append(unzoned, m.Name)
		}
	}
	if len(outdated) > 0 && (zoned || weighted) {
		warnings = append(warnings, "zones and weights are ignored until these members are upgraded: "+sortedList(outdated))
	}
	if !zoned {
		return warnings
	}
	if len(unzoned) > 0 {
		warnings = append(warnings, "these members have no zone, and may share one with their backups: "+sortedList(unzoned))
	}
	confined := r.confinedPartitions(v)
	for _, zone := range slices.Sorted(maps.Keys(confined)) {
		warnings = append(warnings, fmt.Sprintf("the loss of zone %s would lose entries: it has every copy of %d partitions", zone, confined[zone]))
	}
	return warnings
}

// confinedPartitions counts, for each zone, the partitions that are to have no copy outside it.
func (r *Reporter) confinedPartitions(v *replication.View) map[string]int {
	confined, members := map[string]int{}, v.Members()
	for partition := range r.config.Partitions {
		wanted := v.Wanted(partition)
		if len(wanted) == 0 {
			continue
		}
		zone := members[wanted[0]].Zone
		if zone != "" && !slices.ContainsFunc(wanted, func(m int) bool { return members[m].Zone != zone }) {
			confined[zone]++
		}
	}
	return confined
}

func sortedList(names []string) string {
	return strings.Join(slices.Compact(slices.Sorted(slices.Values(names))), ", ")
}
