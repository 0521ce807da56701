package ring_test

import (
	"fmt"
	"slices"

	"github.com/hearthcache/hearth/ring"
)

func Example() {
	partition := ring.PartitionOf("user:42")

	table := ring.New([]string{"ash", "birch", "cedar"})
	fmt.Println("owner, then backups:", slices.Collect(table.Preference(partition)))

	survivors := slices.DeleteFunc(table.Members(), func(m string) bool { return m == table.Owner(partition) })
	fmt.Println("once the owner has left:", ring.New(survivors).Owner(partition))
	// Output:
	// owner, then backups: [cedar ash birch]
	// once the owner has left: ash
}

func ExampleTable() {
	before := ring.New([]string{"ash", "birch", "cedar"})
	after := ring.New([]string{"ash", "birch", "cedar", "dogwood"})

	moved := 0
	for partition := range ring.Partitions {
		if before.Owner(partition) != after.Owner(partition) {
			moved++
		}
	}
	fmt.Printf("a fourth member moves about 1 partition in %.0f\n", ring.Partitions/float64(moved))
	// Output: a fourth member moves about 1 partition in 4
}
