package ring

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cespare/xxhash/v2"
)

// names returns n distinct names; each set is a different cluster.
func names(set, n int) []string {
	members := make([]string, n)
	for i := range members {
		members[i] = fmt.Sprintf("cluster%d-node%d", set, i)
	}
	return members
}

func fullest(t *Table) int {
	shares, most := map[string]int{}, 0
	for p := range Partitions {
		shares[t.Owner(p)]++
		most = max(most, shares[t.Owner(p)])
	}
	return most
}

func firstBackup(t *Table, partition int) string {
	for member := range t.Preference(partition) {
		if member != t.Owner(partition) {
			return member
		}
	}
	return ""
}

func TestAnyCountOfMembersInAnyOrderGivesOneBoundedTable(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for n := range 501 {
		members := names(n, n)
		jumbled := slices.Concat(members, members[:n/3])
		random.Shuffle(len(jumbled), func(i, j int) { jumbled[i], jumbled[j] = jumbled[j], jumbled[i] })
		table, again := New(members), New(jumbled)
		slices.Sort(members)
		if !slices.Equal(again.Members(), members) || table.placements != again.placements {
			t.Fatalf("%d members: the table depends on order or repeats", n)
		}
		if n > 0 && float64(fullest(table)) > 1.05*Partitions/float64(n)+3 {
			t.Fatalf("%d members: one owns %d partitions", n, fullest(table))
		}
		for range 8 {
			p := random.IntN(Partitions)
			preference := slices.Collect(table.Preference(p))
			if n > 0 && preference[0] != table.Owner(p) {
				t.Fatalf("%d members: partition %d prefers %s to its owner", n, p, preference[0])
			}
			if slices.Sort(preference); !slices.Equal(preference, members) {
				t.Fatalf("%d members: partition %d does not list each once", n, p)
			}
		}
	}
}

func TestBackupsFollowTheRingClockwise(t *testing.T) {
	for _, n := range []int{2, 4, 5, 40} {
		table := New(names(0, n))
		for p := range Partitions {
			want := slices.DeleteFunc(table.Members(), func(m string) bool { return m == table.Owner(p) })
			slices.SortStableFunc(want, func(a, b string) int {
				return pointsOf(a).distanceFrom(p) - pointsOf(b).distanceFrom(p)
			})
			if got := slices.Collect(table.Preference(p))[1:]; !slices.Equal(got, want) {
				t.Fatalf("partition %d: backups are %v, want %v", p, got, want)
			}
		}
	}
}

func TestSharesAreEvenAndChangesMoveLittle(t *testing.T) {
	const sets = 40
	type target struct {
		members                   int
		fullest, moved, inherited float64
	}
	targets := []target{{100, 1.15, 1.6, 0.90}}
	for n := 2; n <= 10; n++ {
		targets = append(targets, target{n, 1.06, 1.1, 0.95})
	}
	for _, want := range targets {
		n, got := want.members, target{members: want.members}
		for set := range sets {
			members := names(set, n+1)
			table, grown, shrunk := New(members[:n]), New(members), New(members[1:n])
			var moved, orphaned, inherited float64
			for p := range Partitions {
				if grown.Owner(p) != table.Owner(p) {
					moved++
				}
				if table.Owner(p) == members[0] {
					orphaned++
					if shrunk.Owner(p) == firstBackup(table, p) {
						inherited++
					}
				}
			}
			got.fullest += float64(fullest(table)*n) / Partitions / sets
			got.moved += moved * float64(n+1) / Partitions / sets
			got.inherited += inherited / orphaned / sets
		}
		t.Logf("%3d members: fullest %.3f × mean, a join moves %.3f × ideal, first backup inherits %.1f%%",
			n, got.fullest, got.moved, 100*got.inherited)
		if got.fullest > want.fullest || got.moved > want.moved || got.inherited < want.inherited {
			t.Errorf("got %+v, want within %+v", got, want)
		}
	}
}

func TestNoMembersOwnNothing(t *testing.T) {
	table := New(nil)
	if owner, all := table.Owner(7), slices.Collect(table.Preference(7)); owner != "" || len(all) != 0 {
		t.Fatalf("owner %q, preference %v", owner, all)
	}
}

func TestTableSharesNoSliceWithItsCaller(t *testing.T) {
	members := []string{"b", "a"}
	table := New(members)
	table.Members()[0] = "z"
	if members[0] != "b" || table.Members()[0] != "a" {
		t.Fatalf("argument %v, members %v", members, table.Members())
	}
}

// Releases must agree on placement during a rolling upgrade, so these figures
// can change only with the peer protocol's version.
func TestPlacementIsPinned(t *testing.T) {
	for key, want := range map[string]int{"": 0x999, "a": 0xe5b} {
		if got := PartitionOf(key); got != want {
			t.Errorf("PartitionOf(%q) = %#x, want %#x", key, got, want)
		}
	}
	for n, want := range map[int]uint64{3: 0x43a42277955138e7, 10: 0xa83d761ce60d6bed, 100: 0xe2ebe829ac1ca50d} {
		table, digest := New(names(0, n)), xxhash.New()
		for p := range Partitions {
			_, _ = fmt.Fprintln(digest, slices.Collect(table.Preference(p)))
		}
		if got := digest.Sum64(); got != want {
			t.Errorf("%d members: digest %#x, want %#x", n, got, want)
		}
	}
}

func BenchmarkNew(b *testing.B) {
	for _, n := range []int{3, 10, 100, 500} {
		members := names(0, n)
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				New(members)
			}
		})
	}
}

func BenchmarkFirstBackup(b *testing.B) {
	table := New(names(0, 100))
	b.ReportAllocs()
	for p := 0; b.Loop(); p++ {
		firstBackup(table, p%Partitions)
	}
}
