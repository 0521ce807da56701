package ring

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"github.com/cespare/xxhash/v2"
)

// Partitions is the number of partitions that keys are divided among.
const Partitions = 4096

// MaxWeight is the largest weight of a member.
const MaxWeight = 100

// PartitionOf returns the partition of a key, from 0 to Partitions-1.
func PartitionOf(key string) int { return int(xxhash.Sum64String(key) % Partitions) }

// Table is the placement of every partition on one set of members. It never
// changes, and is safe for concurrent use. It says who should hold a partition:
// while a cluster changes, the node that does may be another.
type Table struct {
	members    []string   // sorted; the fields below refer to them by index
	points     [][]points // one for each unit of the member's weight
	placements [Partitions]placement
}

// placement is what a Table remembers of one partition.
type placement struct {
	owner int32
	// nearest is the first members clockwise, which are all that most callers
	// of Preference ask for. The bound may have given the partition to another.
	nearest [4]int32
}

// New returns the table for a set of member names. Their order and any
// repeats make no difference, and there may be none.
func New(members []string) *Table {
	weights := make(map[string]int, len(members))
	for _, name := range members {
		weights[name] = 1
	}
	return NewWeighted(weights)
}

// NewWeighted returns the table in which each member's share follows its
// weight. A weight below 1 counts as 1, and one above [MaxWeight] as that. If
// all are 1, the table is that of [New].
func NewWeighted(weights map[string]int) *Table {
	t := &Table{members: slices.Sorted(maps.Keys(weights))}
	if len(t.members) == 0 {
		return t
	}
	ordered := make([]int, len(t.members))
	for m, name := range t.members {
		ordered[m] = min(max(weights[name], 1), MaxWeight)
		t.points = append(t.points, pointsFor(name, ordered[m]))
	}
	t.place(newShares(ordered))
	return t
}

// place visits points in order of distance, then of name, until every
// partition has its owner and its nearest members. It ends in time because some
// member has room while a partition is left, and each meets them all.
func (t *Table) place(shares *shares) {
	var (
		nearest = t.nearestKept()
		met     [Partitions]uint8
		owned   [Partitions]bool
	)
	missing := Partitions * (1 + nearest)
	for distance := 0; missing > 0; distance++ {
		for m, all := range t.points {
			for _, points := range all {
				p := points.partitionAt(distance)
				placed := &t.placements[p]
				if int(met[p]) < nearest && !slices.Contains(placed.nearest[:met[p]], int32(m)) {
					placed.nearest[met[p]] = int32(m)
					met[p]++
					missing--
				}
				if !owned[p] && shares.take(m) {
					placed.owner, owned[p] = int32(m), true
					missing--
				}
			}
		}
	}
}

func (t *Table) nearestKept() int { return min(len(t.members), len(placement{}.nearest)) }

// Members returns the members' names, sorted, in a new slice.
func (t *Table) Members() []string { return slices.Clone(t.members) }

// Owner returns the member that should hold a partition, or "" if there are no
// members. The partition must be from 0 to Partitions-1.
func (t *Table) Owner(partition int) string {
	if len(t.members) == 0 {
		return ""
	}
	return t.members[t.placements[partition].owner]
}

// Preference yields a partition's owner and then every other member once, in
// the order in which they back it up. The first four cost only a look-up.
// The partition must be from 0 to Partitions-1.
func (t *Table) Preference(partition int) iter.Seq[string] {
	return func(yield func(string) bool) {
		placed := &t.placements[partition]
		if len(t.members) == 0 || !yield(t.members[placed.owner]) {
			return
		}
		kept := t.nearestKept()
		for _, m := range placed.nearest[:kept] {
			if m != placed.owner && !yield(t.members[m]) {
				return
			}
		}
		if kept == len(t.members) {
			return
		}
		for _, m := range t.clockwise(partition)[kept:] {
			if m != placed.owner && !yield(t.members[m]) {
				return
			}
		}
	}
}

// clockwise returns all members in the order of their first points in one arc.
func (t *Table) clockwise(partition int) []int32 {
	order := make([]int32, len(t.points))
	distances := make([]int, len(t.points))
	for m, all := range t.points {
		order[m], distances[m] = int32(m), Partitions
		for _, points := range all {
			distances[m] = min(distances[m], points.distanceFrom(partition))
		}
	}
	slices.SortFunc(order, func(a, b int32) int {
		return cmp.Or(cmp.Compare(distances[a], distances[b]), cmp.Compare(a, b))
	})
	return order
}
