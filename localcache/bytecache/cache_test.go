package bytecache

import (
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func resident(c *Cache) int64 {
	m := c.Memory()
	return m.Mapped + m.Heap
}

func TestASmallEntryTakesUnderThirtyFiveBytesBeyondItsKeyAndValue(t *testing.T) {
	const entries, content = 50_000, 16 + 128
	c := newCache(t, Config{Groups: 128, Capacity: 64 * mebibyte})
	s := c.NewSpace(0, Share{})
	for i := range entries {
		e := entryOf(s, i%128, keyOf(i), 1<<50+uint64(i/128), 128)
		e.Created, e.TTL = c.now(), time.Hour
		e.LastAccess, e.Expires = e.Created, e.Created+int64(e.TTL)
		s.Put(e)
	}
	var index int
	for _, table := range s.filled {
		index += 64 * len(table.index)
	}
	if overhead := resident(c)/entries - content; overhead > 34 || index > 7*entries {
		t.Errorf("an entry takes %d bytes more than its content, and %.1f in the index", overhead, float64(index)/entries)
	}
}

func TestAnIndexStaysDenseThoughOneGroupHasEveryEntry(t *testing.T) {
	const entries = 200_000
	c := newCache(t, Config{Groups: 4096, Capacity: 16 * mebibyte})
	s := c.NewSpace(0, Share{})
	for i := range entries {
		s.Put(entryOf(s, 0, keyOf(i), 1, 0))
	}
	if slots := len(s.filled[0].index) * bucketSlots; s.entries != entries || entries*100 < slots*(roomyLoad-10) {
		t.Errorf("%d entries take %d slots", s.entries, slots)
	}
}

func TestWritesAndReadsOfAFullCacheAllocateNothing(t *testing.T) {
	c := newCache(t, Config{Groups: 4, Capacity: mebibyte})
	s, keys := c.NewSpace(0, Share{}), make([]string, 30_000)
	for i := range keys {
		keys[i] = keyOf(i)
	}
	var buffer Buffer
	next, value := 0, make([]byte, 128)
	write := func() {
		next = (next + 1) % len(keys)
		s.Put(Entry{Record: append(NewRecord(&buffer, 0, next%4, 1, keys[next], len(value)), value...)})
		s.Get(next%4, keys[next], c.now(), &buffer)
	}
	for range keys {
		write()
	}
	if perHundred := testing.AllocsPerRun(200, func() {
		for range 100 {
			write()
		}
	}); perHundred > 0 {
		t.Errorf("a hundred writes and reads allocate %v times", perHundred)
	}
}

func TestNoChangeOfSizesStrandsMemory(t *testing.T) {
	const capacity = 16 * mebibyte
	c := newCache(t, Config{Groups: 16, Capacity: capacity})
	s, first := c.NewSpace(0, Share{}), 0
	for _, size := range []int{128, 20_000, 500, 200_000, 3000, 200} {
		end := first + 2*capacity/size
		fill(s, first, end, size)
		if content := held(t, s, first, end) * (size + 16); content < capacity*8/10 || resident(c) > capacity*11/10 {
			t.Errorf("values of %d bytes fill %d bytes, and %d are resident", size, content, resident(c))
		}
		first = end
	}
}

func TestSmallEntriesOutliveLargeOnesAtLittleCostToThose(t *testing.T) {
	const capacity, large, count = 8 * mebibyte, 20_000, 2000
	c := newCache(t, Config{Groups: 16, Capacity: capacity})
	s := c.NewSpace(0, Share{})
	for i := range count {
		fill(s, i, i+1, 100)
		fill(s, count+i, count+i+1, large)
	}
	if small, big := held(t, s, 0, count), held(t, s, count, 2*count); small < 3*big || big < capacity/large*7/8 {
		t.Errorf("it holds %d small entries and %d large ones", small, big)
	}
}

func TestMemoryGoesBackSoonAfterAFlushOrAnExpiry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var expired atomic.Int64
		c := newCache(t, Config{Groups: 8, Capacity: 64 * mebibyte, OnLoss: func(Record, Cause) { expired.Add(1) }})
		flushed, kept := c.NewSpace(0, Share{}), c.NewSpace(1, Share{})
		for i := range 1000 { // so that every chunk has entries of both
			fill(flushed, 50*i, 50*i+50, 200)
			fill(kept, i, i+1, 200)
			e := entryOf(kept, i%8, keyOf(-1-i), 1, 5000)
			e.Expires = c.now() + int64(time.Second)
			kept.Put(e)
		}
		for group := range 8 {
			flushed.Flush(group, nil)
		}
		if flushed.Bytes() != 0 || held(t, flushed, 0, 50_000) != 0 {
			t.Fatalf("%d bytes are left after the flush", flushed.Bytes())
		}
		time.Sleep(3 * time.Second)
		if expired.Load() != 1000 || resident(c) > mebibyte || held(t, kept, 0, 1000) != 1000 {
			t.Errorf("%d have expired, %d are left, and %d bytes are resident", expired.Load(), held(t, kept, 0, 1000), resident(c))
		}
	})
}

func TestADeadlineYearsAwayIsSweptOnTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const life = 10 * 365 * 24 * time.Hour
		c := newCache(t, Config{Groups: 1, Capacity: mebibyte})
		s := c.NewSpace(0, Share{})
		e := entryOf(s, 0, "k", 1, 10)
		e.Expires = c.now() + int64(life)
		s.Put(e)
		time.Sleep(life - time.Second)
		if s.Get(0, "k", c.now(), nil) == nil {
			t.Fatal("it has gone early")
		}
		if time.Sleep(2 * time.Second); s.Bytes() != 0 {
			t.Error("it has not been swept")
		}
	})
}

func TestEntriesThatAreOftenReadSurviveAFlood(t *testing.T) {
	const hot = 500
	c := newCache(t, Config{Groups: 64, Capacity: mebibyte})
	s, hits := c.NewSpace(0, Share{}), 0
	for round := range 40 {
		hits = 0
		for i := range hot {
			if s.Get(i%64, keyOf(i), c.now(), nil) != nil {
				hits++
			} else {
				fill(s, i, i+1, 128)
			}
			for j := hot + (round*hot+i)*20; j < hot+(round*hot+i+1)*20; j++ { // too many for LRU
				s.Get(j%64, keyOf(j), c.now(), nil)
				fill(s, j, j+1, 128)
			}
		}
	}
	if hits < hot*9/10 {
		t.Errorf("%d of %d hit", hits, hot)
	}
}

func TestAClosedCacheHoldsNoMemoryAndStoresNothing(t *testing.T) {
	c := newCache(t, Config{Groups: 4, Capacity: mebibyte})
	s := c.NewSpace(0, Share{})
	fill(s, 0, 100, 3000)
	s.Flush(0, nil)
	c.Close()
	if fill(s, 100, 200, 10); held(t, s, 0, 200) != 0 || resident(c) != 0 || c.Sweep() != 0 {
		t.Errorf("%d entries and %d bytes are left", held(t, s, 0, 200), resident(c))
	}
}

func TestAConfigThatMakesNoSenseIsRefused(t *testing.T) {
	now := func() int64 { return 1 }
	for _, config := range []Config{{Capacity: 1, Now: now}, {Groups: maxGroups + 1, Capacity: 1, Now: now}, {Groups: 1, Now: now}, {Groups: 1, Capacity: 1}} {
		if _, err := New(config); !errors.Is(err, ErrInvalid) {
			t.Errorf("%+v: %v", config, err)
		}
	}
}
