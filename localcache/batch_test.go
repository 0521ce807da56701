package localcache

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
)

const batchCapacity = 2 * minBatch * batchShare

// contend makes the cache work in batches, as it does once writers have waited for one another.
func contend[K comparable, V any](c *Cache[K, V]) {
	c.core.evictor.batch.wanted.Store(contendedBatches)
}

func TestLoneWriterLeavesNoRoomUnused(t *testing.T) {
	c := filled(t, Config[int, int]{MaxEntries: batchCapacity}, batchCapacity)
	contend(c)
	for key := batchCapacity; key < 2*batchCapacity; key++ {
		if err := c.Set(key, key); err != nil {
			t.Fatal(err)
		}
		if n := c.Len(); n > batchCapacity || n < batchCapacity-batchCapacity/batchShare {
			t.Fatalf("%d entries in a cache of %d", n, batchCapacity)
		}
		if !c.Contains(key) {
			t.Fatalf("key %d was evicted by its own write", key)
		}
	}
	if n := c.Len(); n != batchCapacity {
		t.Fatalf("%d of %d entries, long after the last wait", n, batchCapacity)
	}
}

func TestBatchesKeepTheHitRatio(t *testing.T) {
	const reads = 20 * batchCapacity
	hitRatio := func(batches bool) float64 {
		c := filled(t, Config[int, int]{MaxEntries: batchCapacity}, 0)
		keys := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.01, 100, 20*batchCapacity)
		for range reads {
			if batches {
				contend(c)
			}
			key := int(keys.Uint64())
			if _, ok := c.Lookup(key); !ok {
				_ = c.Set(key, key)
			}
		}
		return float64(c.Stats().Hits) / reads
	}
	if alone, batched := hitRatio(false), hitRatio(true); batched < alone-0.005 {
		t.Fatalf("the hit ratio is %.3f in batches and %.3f without", batched, alone)
	}
}

func TestBatchesKeepTheBoundAndDestroyEachValue(t *testing.T) {
	const (
		bound   = 4 * batchCapacity
		writers = 4
		writes  = batchCapacity
	)
	var destroyed atomic.Int64
	c := filled(t, Config[int, int]{
		MaxBytes:  bound,
		Size:      func(_, size int) int64 { return int64(size) },
		Destroyer: func(int, int, Cause) { destroyed.Add(1) },
	}, 0)
	var workers sync.WaitGroup
	for writer := range writers {
		workers.Go(func() {
			for i := range writes {
				size := 1 + i%7
				if writer == 0 && i == writes/2 {
					size = bound // it must get the whole cache, whatever permits are out
				}
				contend(c)
				if err := c.Set(i*writers+writer, size); err != nil {
					t.Error(err)
				}
				if used := c.core.budget.bytes.used.Load(); used > bound {
					t.Errorf("%d bytes in a cache of %d", used, bound)
				}
			}
		})
	}
	workers.Wait()
	c.Close()
	if n := destroyed.Load(); n != writers*writes {
		t.Fatalf("%d of %d values were destroyed", n, writers*writes)
	}
}
