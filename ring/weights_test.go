package ring

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cespare/xxhash/v2"
)

// weighted deals the weights 1, 2 and 4 out to n members.
func weighted(set, n int) (weights map[string]int, total int) {
	weights = map[string]int{}
	for i, name := range names(set, n) {
		weights[name] = 1 << (i % 3)
		total += weights[name]
	}
	return weights, total
}

func ownersThatDiffer(a, b *Table) (count int) {
	for p := range Partitions {
		if a.Owner(p) != b.Owner(p) {
			count++
		}
	}
	return count
}

func TestSharesFollowWeights(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for set := range 80 {
		weights, total := weighted(set, 2+set%40)
		if set%4 == 0 {
			for _, name := range slices.Sorted(maps.Keys(weights)) {
				more := random.IntN(MaxWeight - 3)
				weights[name], total = weights[name]+more, total+more
			}
		}
		table, shares := NewWeighted(weights), map[string]float64{}
		for p := range Partitions {
			shares[table.Owner(p)]++
		}
		for name, weight := range weights {
			if due := float64(Partitions*weight) / float64(total); math.Abs(shares[name]-due) > max(0.05*due, 4) {
				t.Errorf("set %d: %s owns %v partitions, and its due is %.1f", set, name, shares[name], due)
			}
		}
		if got := slices.Sorted(table.Preference(random.IntN(Partitions))); !slices.Equal(got, table.Members()) {
			t.Fatalf("set %d: a partition prefers %v", set, got)
		}
	}
}

func TestJoinOfAWeightedMemberMovesLittleMoreThanItsDue(t *testing.T) {
	worst := 0.0
	for set := range 120 {
		weights, total := weighted(set, 3*(1+set%4))
		before, weight := NewWeighted(weights), 1<<(set%3)
		weights["joiner"] = weight
		moved := ownersThatDiffer(before, NewWeighted(weights))
		worst = max(worst, float64(moved*(total+weight))/float64(Partitions*weight))
	}
	if t.Logf("the worst join moved %.3f times the ideal", worst); worst > 1.2 {
		t.Error("want at most 1.2")
	}
}

func TestWeightsOutOfRangeCountAsTheNearestInRange(t *testing.T) {
	wild, tame := NewWeighted(map[string]int{"a": -1, "b": 0, "c": math.MaxInt}), NewWeighted(map[string]int{"a": 1, "b": 1, "c": MaxWeight})
	if wild.placements != tame.placements {
		t.Error("the tables differ")
	}
}

// Nodes of neighbouring releases must compute the same table.
func TestWeightedTableNeverChanges(t *testing.T) {
	weights, _ := weighted(0, 7)
	table, digest := NewWeighted(weights), xxhash.New()
	for p := range Partitions {
		fmt.Fprintln(digest, slices.Collect(table.Preference(p)))
	}
	if got, want := digest.Sum64(), uint64(0xf12b7ebfd4a2700f); got != want {
		t.Errorf("the table's digest is %#x, want %#x", got, want)
	}
}
