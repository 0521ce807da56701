package memory

import (
	"fmt"
	"testing"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

// The node holds about 9,500 of these values, so the delay is a twentieth of that and it fills
// six times. LRU would miss none.
func TestAFullNodeKeepsWhatWasJustWrittenUntilItIsRead(t *testing.T) {
	const size, count, delay, batch = 4000, 60_000, 500, 50
	c := testcluster.Start(t, 1, node.Config{MaxMemory: maxMemory}).Members[0].Cache("default")
	ctx, value := patient(t), make([]byte, size)
	items, earlier := make([]cache.Item, batch), make([]string, batch)

	var reads, hits int
	for first := 0; first < count; first += batch {
		for i := range batch {
			items[i] = cache.Item{Key: fmt.Sprint(first + i), Value: value}
			earlier[i] = fmt.Sprint(first + i - delay)
		}
		_, err := c.SetMany(ctx, items)
		must(t, err)
		if first >= delay {
			found, err := c.GetMany(ctx, earlier)
			must(t, err)
			for _, result := range found {
				if reads++; result.Err == nil {
					hits++
				}
			}
		}
	}

	held, err := c.Count(ctx)
	must(t, err)
	if held > count/5 {
		t.Fatalf("the node holds %d of %d values, so it was hardly full", held, count)
	}
	if hits < reads*99/100 {
		t.Errorf("%d of %d reads hit, with %d values held", hits, reads, held)
	}
}
