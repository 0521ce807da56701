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
