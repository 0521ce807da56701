package store

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

const partitions = 300 // more than one byte's worth

// fixture is a Store that notes what it loses.
type fixture struct {
	*Store
	mu     sync.Mutex
	losses map[string][]wire.EventKind // by key
}

// In a simulated store, the cache "reserved" has a minimum share of a half.
func simulate(t *testing.T, capacity int64, test func(t *testing.T, s *fixture)) {
	synctest.Test(t, func(t *testing.T) {
		s := &fixture{losses: map[string][]wire.EventKind{}}
		var err error
		s.Store, err = New(Config{Partitions: partitions, Capacity: capacity, Clock: wire.NewClock(0), Lost: func(r Record, why wire.EventKind) {
			s.mu.Lock()
			defer s.mu.Unlock()
			key := r.Clone().Key()
			s.losses[key] = append(s.losses[key], why)
		}})
		if err != nil {
			t.Fatal(err)
		}
		defer s.Close()
		s.SetShares(map[string]Share{"reserved": {Min: 0.5}})
		test(t, s)
	})
}

func (s *fixture) lossesOf(key string) []wire.EventKind {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.losses[key]
}

// put stores e, which was created now.
func (s *fixture) put(partition int, e wire.Entry) (wire.Entry, Record) {
	e.Created, e.LastAccess = s.clock.Now(), s.clock.Now()
	if e.TTL > 0 {
		e.Expires = e.Created.Add(e.TTL)
	}
	item := NewItem(partition, s.Cache(e.Cache), &e)
	s.Put(&item)
	return e, item.Record
}

func randomEntry(random *rand.Rand, version uint64) wire.Entry {
	e := wire.Entry{
		Cache: []string{"a", "ab"}[random.IntN(2)], Key: strings.Repeat("b", 1+random.IntN(4)), Version: version,
		Value: bytes.Repeat([]byte{byte(version)}, random.IntN(300)), Hits: random.Uint64N(1000),
		Traits: []wire.Traits{0, wire.Loaded, wire.Tombstone, wire.Negative | wire.Loaded}[random.IntN(4)],
		TTL:    time.Duration(random.IntN(2)) * time.Hour, Idle: time.Duration(random.IntN(2)) * time.Minute,
		StaleAt: wire.Time(random.IntN(2)), RefreshAt: wire.Time(2 * random.IntN(2)),
		PriorAge: []time.Duration{0, time.Second, wire.UnknownAge}[random.IntN(3)],
	}
	if random.IntN(2) == 0 {
		e.Metadata = wire.EncodeMetadata(map[string]string{"version": fmt.Sprint(version)})
	}
	return e
}

func TestStoreAgreesWithAMapAndCountsExactly(t *testing.T) {
	type place struct {
		partition  int
		cache, key string
	}
	used := []int{0, 1, 256}
	simulate(t, 1<<20, func(t *testing.T, s *fixture) {
		random, model := rand.New(rand.NewPCG(1, 2)), map[place]wire.Entry{}
		for version := range uint64(500) {
			partition := used[random.IntN(len(used))]
			e, record := s.put(partition, randomEntry(random, version))
			model[place{partition, e.Cache, e.Key}] = e
			if step := random.IntN(40); step < 10 {
				s.Remove(record)
				delete(model, place{partition, e.Cache, e.Key})
			} else if step == 10 {
				s.Drop(partition)
				for at := range model {
					if at.partition == partition {
						delete(model, at)
					}
				}
			}

			var walked, values, size int64
			for _, partition := range used {
				for item := range s.Walk(partition) {
					got := s.Entry(item)
					peeked, _ := s.Peek(partition, s.Cache(got.Cache), got.Key)
					if want := model[place{partition, got.Cache, got.Key}]; !reflect.DeepEqual(got, want) || peeked != *item || item.Partition() != partition {
						t.Fatalf("step %d: got %+v, want %+v", version, got, want)
					}
					if walked, size = walked+1, size+item.Size(); got.HasValue() {
						values++
					}
				}
				values -= s.Cache("a").Entries(partition) + s.Cache("ab").Entries(partition)
			}
			// Size is an estimate.
			if size -= s.Cache("a").Bytes() + s.Cache("ab").Bytes(); walked != int64(len(model)) || values != 0 || max(size, -size) > 32*walked || len(s.losses) > 0 {
				t.Fatalf("step %d: %d of %d records; the counts are off by %d entries and %d bytes; lost %v", version, walked, len(model), values, size, s.losses)
			}
		}
	})
}

func TestReadExtendsTheIdleLifetimeAndPeekDoesNot(t *testing.T) {
	simulate(t, 1<<20, func(t *testing.T, s *fixture) {
		c := s.Cache("c")
		s.put(0, wire.Entry{Cache: "c", Key: "read", Idle: time.Minute, TTL: 2 * time.Minute})
		s.put(0, wire.Entry{Cache: "c", Key: "peeked", Idle: time.Minute})
		time.Sleep(40 * time.Second)
		s.Read(0, c, "read", s.clock.Now(), nil)
		s.Peek(0, c, "peeked")
		time.Sleep(40 * time.Second)
		item, _ := s.Peek(0, c, "read")
		if _, found := s.Read(0, c, "peeked", s.clock.Now(), nil); found || item.Hits != 1 || item.End().Sub(s.clock.Now()).Round(time.Second) != 20*time.Second {
			t.Fatalf("the peeked entry is there: %v; the other is %+v", found, item)
		}
		s.Read(0, c, "read", s.clock.Now(), nil)
		if item, _ = s.Peek(0, c, "read"); item.End() != item.Expires || item.Deadline() != item.Expires {
			t.Fatalf("the ttl does not end %+v first", item)
		}
	})
}

func TestExpiredValuesAreReportedAndExpiredWritesRemembered(t *testing.T) {
	for _, c := range []struct {
		traits               wire.Traits
		reported, remembered bool
	}{{0, true, true}, {wire.Loaded, true, false}, {wire.Tombstone, false, true}, {wire.Negative | wire.Loaded, false, false}} {
		simulate(t, 1<<20, func(t *testing.T, s *fixture) {
			s.put(7, wire.Entry{Cache: "c", Key: "k", Version: 42, Traits: c.traits, TTL: time.Second})
			time.Sleep(time.Minute)
			var want [wire.ForgetBuckets]uint64
			if c.remembered {
				want[wire.ForgetBucketOf("k")] = 42
			}
			cache := s.Cache("c")
			if slices.Equal(s.lossesOf("k"), []wire.EventKind{wire.EventExpire}) != c.reported || cache.Forgotten(7) != want || cache.Bytes() != 0 {
				t.Errorf("traits %b: reported %v, remembered %v, %d bytes left", c.traits, s.lossesOf("k"), cache.Forgotten(7), cache.Bytes())
			}
			if s.Drop(7); cache.Forgotten(7) != [wire.ForgetBuckets]uint64{} {
				t.Error("a dropped partition is remembered")
			}
		})
	}
}

func TestEveryWriteIsEitherKeptOrReportedAndRememberedWithinTheBound(t *testing.T) {
	const writes, capacity = 2000, 256 << 10
	simulate(t, 2*capacity, func(t *testing.T, s *fixture) {
		c := s.Cache("c")
		for i := range writes {
			s.put(i%partitions, wire.Entry{Cache: "c", Key: fmt.Sprint(i), Version: uint64(i + 1), Value: make([]byte, i)})
			if c.Bytes() > s.Capacity() {
				t.Fatalf("%d bytes are stored", c.Bytes())
			}
		}
		if s.Resize(capacity, capacity); c.Bytes() > capacity || c.Bytes() < capacity/2 {
			t.Fatalf("%d bytes are stored after Resize", c.Bytes())
		}
		for i := range writes {
			key := fmt.Sprint(i)
			_, kept := s.Peek(i%partitions, c, key)
			remembered := c.Forgotten(i % partitions)[wire.ForgetBucketOf(key)] > uint64(i)
			if losses := s.lossesOf(key); kept && len(losses) > 0 || !kept && (!remembered || !slices.Equal(losses, []wire.EventKind{wire.EventEvict})) {
				t.Fatalf("write %d: kept %v, remembered %v, reported %v", i, kept, remembered, losses)
			}
		}
	})
}

func TestRecordThatCannotFitTakesTheOlderOneWithIt(t *testing.T) {
	simulate(t, 64<<10, func(t *testing.T, s *fixture) {
		s.put(0, wire.Entry{Cache: "c", Key: "k", Version: 1})
		s.put(0, wire.Entry{Cache: "c", Key: "k", Version: 2, Value: make([]byte, 64<<10)})
		c := s.Cache("c")
		if s.Len(0) != 0 || c.Bytes() != 0 || c.Entries(0) != 0 || c.Forgotten(0)[wire.ForgetBucketOf("k")] != 2 || len(s.lossesOf("k")) != 1 {
			t.Fatalf("%d records, %d bytes, remembered %v, reported %v", s.Len(0), c.Bytes(), c.Forgotten(0), s.lossesOf("k"))
		}
	})
}

func TestCachesAreMadeOnceAndOnlyUnderLegalNames(t *testing.T) {
	simulate(t, 1<<20, func(t *testing.T, s *fixture) {
		withShares := len(slices.Collect(s.Caches()))
		var callers sync.WaitGroup
		for range 4 {
			callers.Go(func() {
				for i := range 20 {
					if _, record := s.put(0, wire.Entry{Cache: fmt.Sprint(i), Key: "k"}); s.CacheOf(record) != s.Cache(fmt.Sprint(i)) {
						t.Errorf("a record of cache %d is in %s", i, s.CacheOf(record).Name)
					}
				}
			})
		}
		callers.Wait()
		if s.Cache("-bad") != nil || len(slices.Collect(s.Caches())) != withShares+20 {
			t.Errorf("%d caches", len(slices.Collect(s.Caches())))
		}
	})
}

func TestCountLeavesOutWhatIsExpiredStaleOrDeleted(t *testing.T) {
	simulate(t, 1<<20, func(t *testing.T, s *fixture) {
		count := func() int64 { return s.Count(0, s.Cache("c"), s.clock.Now()) }
		s.put(0, wire.Entry{Cache: "other", Key: "k"})
		s.put(0, wire.Entry{Cache: "c", Key: "eternal"})
		s.put(0, wire.Entry{Cache: "c", Key: "deleted", Traits: wire.Tombstone})
		s.put(0, wire.Entry{Cache: "c", Key: "brief", TTL: time.Millisecond})
		before := count()
		time.Sleep(time.Millisecond) // too soon for the background sweep
		expired := count()
		s.put(0, wire.Entry{Cache: "c", Key: "stale", Value: make([]byte, 9000), TTL: time.Hour, StaleAt: s.clock.Now().Add(time.Second)})
		fresh := count()
		time.Sleep(time.Second)
		if got := []int64{before, expired, fresh, count()}; !slices.Equal(got, []int64{2, 1, 2, 1}) {
			t.Errorf("the counts are %v", got)
		}
	})
}

func TestAPartitionIsCutToFitButNotWithinAMinimumShare(t *testing.T) {
	for _, order := range [][]string{{"flood", "reserved"}, {"reserved", "flood"}} {
		simulate(t, 1<<20, func(t *testing.T, s *fixture) {
			var arrivals Arrivals
			sent, cut := map[string]int{"flood": 2000, "reserved": 400}, map[string]int{}
			for _, name := range order {
				for i := range sent[name] {
					e := wire.Entry{Key: fmt.Sprint(i), Value: make([]byte, 1000)}
					arrivals.Add(s.Store, 0, s.Cache(name), &e, func(r Record) { cut[s.CacheOf(r).Name]++ })
				}
			}
			held := s.arriving.Load()
			if arrivals.Install(s.Store, 0); held == 0 || s.arriving.Load() != 0 {
				t.Errorf("%d bytes counted as arriving, and %d still do", held, s.arriving.Load())
			}
			flood, reserved := s.Cache("flood").Entries(0), s.Cache("reserved").Entries(0)
			if held > s.Capacity() || reserved != 400 || flood < 550 || int(flood)+cut["flood"]+len(s.losses) != sent["flood"] {
				t.Errorf("%v: %d bytes were held and %v cut, which leaves %d of the flood and %d reserved", order, held, cut, flood, reserved)
			}
		})
	}
}
