package localcache

import "testing"

func TestPrefetchShowsValuesAndCountsAsNoRead(t *testing.T) {
	c, err := New(Config[int, int]{})
	if err != nil {
		t.Fatal(err)
	}
	defer c.Close()
	const stored = 3 * prefetchWidth
	var keys []int
	for key := range 2 * stored {
		if keys = append(keys, key); key < stored {
			_ = c.Set(key, key)
		}
	}
	shown := map[int]bool{}
	c.Prefetch(keys, func(value int) { shown[value] = true })
	c.Prefetch(keys, nil)
	if len(shown) < stored/2 {
		t.Errorf("it showed %d of %d values", len(shown), stored)
	}
	if snapshot, _ := c.Inspect(0); snapshot.Hits != 0 || c.Stats().Hits+c.Stats().Misses != 0 {
		t.Errorf("it counted as a read: %+v", c.Stats())
	}
}
