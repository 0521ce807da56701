package localcache_test

import (
	"math/rand/v2"
	"testing"

	"github.com/hearthcache/hearth/localcache"
)

func TestBoundsHoldDuringABurstAndBytesReturnToZero(t *testing.T) {
	const maxEntries, maxBytes, keys = 150, 5000, 600
	c := newCache(t, intConfig{MaxEntries: maxEntries, MaxBytes: maxBytes, Size: valueAsSize})
	inParallel(4, func(worker int) {
		random := rand.New(rand.NewPCG(uint64(worker), 0))
		for i := range 3000 {
			// Small values meet one bound and large values the other.
			err := c.Set(random.IntN(keys), random.IntN(10+i/500%2*300))
			if stats := c.Stats(); err != nil || stats.Entries > maxEntries || stats.Bytes > maxBytes {
				t.Errorf("error %v with %+v", err, stats)
				return
			}
		}
	})
	var held int64
	for _, size := range c.All() {
		held += int64(size)
	}
	equal(t, "bytes", c.Stats().Bytes, held)
	for key := range keys {
		c.Delete(key)
	}
	equal(t, "bytes", c.Stats().Bytes, 0)
	equal(t, "entries", c.Len(), 0)
}

func TestEntryMayTakeTheWholeCacheButNoMore(t *testing.T) {
	c := newCache(t, intConfig{MaxBytes: 1000, Size: valueAsSize, Concurrency: 64})
	for key := range 1000 {
		must(t, c.Set(key, 1))
	}
	must(t, c.Set(5, 1000))
	equal(t, "entries", c.Len(), 1)
	wantError(t, c.Set(5, 1001), localcache.ErrTooLarge)
	wantValue(t, c, 5, 1000)
}

func TestValueJustSetIsThereHoweverPopularTheOthers(t *testing.T) {
	for _, capacity := range []int{1, 2, 100} {
		c := newCache(t, intConfig{MaxEntries: capacity})
		for range 20 {
			fill(t, c, capacity)
		}
		for key := capacity; key < 1000; key++ {
			must(t, c.Set(key, key))
			wantValue(t, c, key, key)
			equal(t, "entries", c.Len(), capacity)
		}
	}
}

func TestResizeEvictsDownAndMakesRoom(t *testing.T) {
	c := newCache(t, intConfig{Size: func(int, int) int64 { return 10 }})
	fill(t, c, 1000)
	must(t, c.Resize(100, 0))
	equal(t, "after a bound on entries", c.Len(), 100)
	must(t, c.Resize(0, 255))
	equal(t, "after a bound on bytes", c.Len(), 25)
	must(t, c.Resize(0, 0))
	fill(t, c, 1000)
	equal(t, "with no bound", c.Len(), 1000)
	must(t, c.Resize(500, 0))
	fill(t, c, 1000)
	equal(t, "bounded again", c.Len(), 500)
}

func TestWriteSizedBeforeAResizeIsHeldToTheNewBound(t *testing.T) {
	var c *intCache
	c = newCache(t, intConfig{MaxBytes: 100, Size: valueAsSize, CopyKey: func(key int) int {
		if key == 2 { // its size has just been checked
			must(t, c.Resize(0, 10))
		}
		return key
	}})
	must(t, c.Set(1, 5))
	wantError(t, c.Set(2, 50), localcache.ErrTooLarge)
	wantValue(t, c, 1, 5)
}

// hitRatio makes n requests, storing what it misses.
func hitRatio(t *testing.T, c *intCache, n int, key func(i int) int) float64 {
	t.Helper()
	hits := 0
	for i := range n {
		k := key(i)
		if _, ok := c.Lookup(k); ok {
			hits++
		} else {
			must(t, c.Set(k, k))
		}
	}
	return float64(hits) / float64(n)
}

func TestScanLeavesPopularEntries(t *testing.T) {
	c := newCache(t, intConfig{MaxEntries: 500})
	popular := func(i int) int { return i % 300 }
	hitRatio(t, c, 3000, popular)
	hitRatio(t, c, 2500, func(i int) int { return 1000 + i })
	if got := hitRatio(t, c, 300, popular); got < 0.95 {
		t.Fatalf("%.2f of the popular entries outlived the scan", got)
	}
}

func TestEvictionAdaptsBetweenRecencyAndFrequency(t *testing.T) {
	const capacity = 200
	c := newCache(t, intConfig{MaxEntries: capacity})
	random := rand.New(rand.NewPCG(1, 2))
	// LRU gets none of a loop over twice its capacity, and the best policy gets half.
	loop := func(i int) int { return -1 - i%(2*capacity) }
	// Every other request is for a new key, so LRU gets half, and no policy more.
	next := 0
	recent := func(i int) int {
		if i%2 == 0 {
			next++
			return next
		}
		return max(next-random.IntN(capacity/2), 1)
	}
	for phase, key := range []func(int) int{loop, recent, loop} {
		hitRatio(t, c, 40*capacity, key)
		if got := hitRatio(t, c, 10*capacity, key); got < 0.38 {
			t.Fatalf("phase %d: hit ratio %.2f, where 0.5 is possible", phase, got)
		}
	}
}
