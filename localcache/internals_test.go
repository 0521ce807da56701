package localcache

import (
	"context"
	"math"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"
	"time"
	"unsafe"

	"github.com/hearthcache/hearth/localcache/internal/policy"
)

func filled(t *testing.T, config Config[int, int], n int) *Cache[int, int] {
	t.Helper()
	c, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	for key := range n {
		if err := c.Set(key, key); err != nil {
			t.Fatal(err)
		}
	}
	return c
}

func TestLayoutsKeepTheirSizes(t *testing.T) {
	if unsafe.Sizeof(uintptr(0)) != 8 {
		t.Skip("the layouts are tuned for 64 bits")
	}
	if size := unsafe.Sizeof(entry[string, []byte]{}); size != 80 {
		t.Errorf("an entry takes %d bytes", size)
	}
	if size := unsafe.Sizeof(bucket[int, int]{}); size != cacheLine {
		t.Errorf("a bucket takes %d bytes", size)
	}
	if size := unsafe.Sizeof(segment[int, int]{}); size != 2*cacheLine {
		t.Errorf("a segment takes %d bytes", size)
	}
	if size := unsafe.Sizeof(shard[int, int]{}); size%cacheLine != 0 {
		t.Errorf("a shard takes %d bytes", size)
	}
}

func TestTablesStayInSmallSegmentsAndGiveMemoryBack(t *testing.T) {
	const n = 10_000
	c := filled(t, Config[int, int]{Groups: minShards, Concurrency: minShards, GroupOf: func(int) int { return 0 }}, n)
	wantSlots := func(most int) {
		t.Helper()
		slots := 0
		for _, s := range c.core.shards[0].segments {
			if slots += len(s.buckets) * bucketSlots; s.count > 2*splitCount {
				t.Errorf("a segment holds %d entries", s.count)
			}
		}
		if slots > most {
			t.Errorf("%d slots for %d entries", slots, c.Len())
		}
	}
	wantSlots(2 * n)
	for key := 100; key < n; key++ {
		c.Delete(key)
	}
	wantSlots(500)
	c.Clear()
	wantSlots(0)
}

func TestSegmentFindsEntriesWhoseHashesAllCollide(t *testing.T) {
	const n, hash = 2 * maxPassed, math.MaxUint32 // at home in the last bucket, so that they wrap
	s := newSegment[int, int](0, 0, 0, bucketsFor(n))
	for key := range n {
		s.insert(newEntry(key, key, hash, &attributes{}))
	}
	for key := range n {
		e, at := s.find(hash, key)
		if e == nil || e.value != key {
			t.Fatalf("key %d: found %v", key, e)
		}
		s.remove(hash, at)
		if e, _ := s.find(hash, key); e != nil {
			t.Fatalf("key %d outlived its removal", key)
		}
	}
}

func TestIdleCacheSetsNoTimerUntilSomethingIsDue(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := filled(t, Config[int, int]{TTL: 24 * time.Hour}, 1000).core
		nextWake := func() int64 {
			synctest.Wait()
			c.sweeper.mu.Lock()
			defer c.sweeper.mu.Unlock()
			return c.sweeper.wake
		}
		for wakes := 0; nextWake() != never; wakes++ {
			if wakes > 7 {
				t.Fatal("more wake-ups than the wheel has levels")
			}
			time.Sleep(time.Duration(nextWake() - c.now()))
		}
		if n := c.budget.entries.used.Load(); n != 0 {
			t.Fatalf("%d entries are left with no timer", n)
		}
	})
}

func TestRememberedAbsencesAreBoundedAndFreed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := filled(t, Config[int, int]{
			NegativeTTL: time.Minute, Concurrency: maxShards, Groups: maxShards, GroupOf: func(int) int { return 0 },
			Loader: func(context.Context, int) (int, error) { return 0, ErrNotFound },
		}, 0)
		remembered := func() (n int) {
			c.core.eachShard(func(sh *shard[int, int]) { n += len(sh.loads) })
			return n
		}
		const share = maxAbsent / maxShards
		for key := range 3 * share {
			_, _ = c.Get(t.Context(), key)
			time.Sleep(time.Millisecond)
		}
		if n := remembered(); n != share {
			t.Errorf("one shard remembers %d, want %d", n, share)
		}
		time.Sleep(time.Minute + time.Second)
		if n := remembered(); n != 0 {
			t.Errorf("%d are remembered past NegativeTTL", n)
		}
	})
}

func TestEntriesThatTheWindowLostAreStillEvicted(t *testing.T) {
	const capacity, lost = 200, 100
	c := filled(t, Config[int, int]{MaxEntries: capacity}, capacity)
	for key := range lost {
		policyStore[int, int]{c.core}.Promote(c.core.locate(key).id())
	}
	// They lose the mark once the policy has passed them by, so that they are in neither area.
	c.core.engage()
	for key := range lost {
		c.core.peek(c.core.locate(key), key).changeUsage(func(u policy.Usage) policy.Usage {
			return u.Inserted(true, policy.Epoch(c.core.epoch.Load()))
		})
	}
	c.core.evictor.inMain.Store(0)
	for i := range 60 * capacity {
		if key := lost + i%(2*capacity); !c.Touch(key) {
			_ = c.Set(key, 0)
		}
		c.Lookup(lost + i%(2*capacity))
	}
	left := 0
	for key := range lost {
		if c.Contains(key) {
			left++
		}
	}
	if left > lost/10 {
		t.Fatalf("%d of %d unused entries are left", left, lost)
	}
}

func TestCountOfTheMainAreaSurvivesConcurrentWrites(t *testing.T) {
	const capacity = 300
	c := filled(t, Config[int, int]{MaxEntries: capacity}, capacity)
	var workers sync.WaitGroup
	for seed := range uint64(4) {
		workers.Go(func() {
			random := rand.New(rand.NewPCG(seed, 0))
			for i := range 10_000 {
				switch key := random.IntN(1 + random.IntN(5*capacity)); i % 8 {
				case 0:
					c.Delete(key)
				case 1:
					_ = c.ResetLifetimes(key)
				default:
					c.Lookup(key)
					_ = c.Set(key, i)
				}
			}
		})
	}
	workers.Wait()
	var marked int64
	for key := range c.All() {
		if c.core.peek(c.core.locate(key), key).used().InMain() {
			marked++
		}
	}
	if counted := c.core.evictor.inMain.Load(); counted != marked {
		t.Fatalf("%d entries are counted and %d marked", counted, marked)
	}
}

func TestReusedClockReadingIsFreshAndNeverDecidesADeadline(t *testing.T) {
	var c clock
	c.start()
	for range 5 {
		for range 1000 {
			before := c.now()
			if got := c.roughly(never); got < before-int64(time.Millisecond) || got > c.now() {
				t.Fatalf("got %d at %d", got, before)
			}
			if deadline := c.now(); c.roughly(deadline) < deadline {
				t.Fatal("a deadline that has passed seems to lie ahead")
			}
		}
		time.Sleep(2 * time.Millisecond) // nothing refreshes the reading meanwhile
	}
}

func TestHitsAreSampledOnlyUnderHeavyParallelReads(t *testing.T) {
	const heavy = 2 * samplingRate * rateWindow / int64(time.Second) / reportEvery
	for name, tc := range map[string]struct {
		exact            bool
		readers, reports int64
		want             bool
	}{
		"heavy and parallel": {false, 2, heavy, true},
		"one reader":         {false, 1, heavy, false},
		"light":              {false, 2, heavy / 4, false},
		"ExactHits":          {true, 2, heavy, false},
	} {
		synctest.Test(t, func(t *testing.T) {
			c := filled(t, Config[int, int]{ExactHits: tc.exact}, 0).core
			for i := range tc.reports + 1 {
				counter := &c.reads.stripes[i%tc.readers]
				counter.hits.Add(reportEvery)
				c.reportHits(counter)
				time.Sleep(time.Duration(rateWindow/tc.reports + 1))
			}
			if got := c.sampler.active(c.now()); got != tc.want {
				t.Errorf("%s: sampling is %v", name, got)
			}
			if time.Sleep(100 * time.Millisecond); c.sampler.active(c.now()) {
				t.Errorf("%s: sampling outlasts the reads", name)
			}
		})
	}
}

func TestSampledHitsAreCloseAndLeaveLifetimesAndStatsExact(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const reads = 100_000
		c := filled(t, Config[int, int]{TTL: time.Minute}, 2)
		_ = c.Set(2, 2, WithIdle(time.Second))
		c.core.sampler.until.Store(never)
		for range reads {
			c.Lookup(0)
			c.Lookup(1)
		}
		for s := range c.Entries() {
			if s.Key < 2 && (s.Hits == reads || math.Abs(float64(s.Hits)/reads-1) > 0.25) {
				t.Errorf("key %d: %d hits stand for %d", s.Key, s.Hits, reads)
			}
		}
		if hits := c.Stats().Hits; hits != 2*reads {
			t.Errorf("Stats has %d hits", hits)
		}
		for start := time.Now(); time.Since(start) <= time.Minute; time.Sleep(750 * time.Millisecond) {
			for key := range 3 {
				if _, hit := c.Lookup(key); hit != (time.Since(start) < time.Minute) {
					t.Fatalf("key %d: hit is %v after %v", key, hit, time.Since(start))
				}
			}
		}
	})
}

// The writer is stopped between two listeners, so the first runs as early as it ever can.
func TestListenerNeverReadsTheValueThatItHearsHasLeft(t *testing.T) {
	for name, remove := range map[string]func(c *Cache[int, int]){
		"Set":      func(c *Cache[int, int]) { _ = c.Set(0, 1) },
		"Delete":   func(c *Cache[int, int]) { c.Delete(0) },
		"Clear":    func(c *Cache[int, int]) { c.Clear() },
		"eviction": func(c *Cache[int, int]) { _ = c.Set(1, 1) },
		"Restore":  func(c *Cache[int, int]) { _ = c.Restore(Snapshot[int, int]{Value: 1, TTLExpires: time.Unix(1, 0)}) },
	} {
		t.Run(name, func(t *testing.T) {
			c := filled(t, Config[int, int]{MaxEntries: 1}, 1)
			stillThere := make(chan bool, 1)
			c.Listen(func(e Event[int, int]) {
				if e.Value == 0 {
					value, ok := c.Lookup(e.Key)
					stillThere <- ok && value == e.Value
				}
			})
			c.Listen(func(Event[int, int]) {})
			second := (*c.core.listeners.Load())[1]
			second.mu.Lock()
			defer second.mu.Unlock()
			go remove(c)
			if <-stillThere {
				t.Error("the listener read the value that had left")
			}
		})
	}
}

// A reader reads the clock and stalls, the entry is judged idle, and the reader goes on.
func TestEntryJudgedIdleCannotBeExtendedByAStalledReader(t *testing.T) {
	e := newEntry(1, 1, 0, &attributes{lifetimes: lifetimes{idle: 10}, expires: never})
	if !e.expire(10) {
		t.Fatal("the entry outlived its idle lifetime")
	}
	if e.access(9) {
		t.Fatal("the reader extended an entry that is being removed")
	}
}
