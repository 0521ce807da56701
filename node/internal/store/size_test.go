package store

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestAFullStoreTakesTheHeapThatItAccountsFor(t *testing.T) {
	const partitions, entries = 64, 30_000
	for _, size := range []int{16, 128} {
		clock, value := wire.NewClock(0), make([]byte, size)
		s, err := New(Config{Partitions: partitions, Capacity: int64(entries * (size + 32 + entryOverhead)), Clock: clock, Lost: func(Record, wire.EventKind) {}})
		if err != nil {
			t.Fatal(err)
		}
		cache, empty := s.Cache("c"), liveHeap()
		for i := range 2 * entries {
			now := clock.Now()
			item := NewItem(i%partitions, cache, &wire.Entry{
				Key: fmt.Sprintf("%016d", i), Value: value, TTL: time.Hour, Created: now, LastAccess: now, Expires: now.Add(time.Hour),
			})
			s.Put(&item)
		}
		missed := float64(liveHeap()-empty-s.Bytes()) / entries
		if missed < -8 || missed > 8 {
			t.Errorf("with values of %d bytes, an entry takes %+.1f bytes more than entryOverhead says", size, missed)
		}
		s.Close()
	}
}
