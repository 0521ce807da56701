package hotkeys

import (
	"strconv"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

func hashOf(key int) uint64 { return wire.Hash(strconv.Itoa(key)) }

func TestReportsDoNotGrowWithTheRateOfReads(t *testing.T) {
	reportsAt := func(readsPerTick int) (reports int) {
		s, key := New(1<<30), 0
		for range 100 {
			s.Tick(100 * time.Millisecond)
			for range readsPerTick {
				if key++; s.Read(hashOf(key), 100) {
					reports++
				}
			}
		}
		return reports
	}
	if slow, fast := reportsAt(1000), reportsAt(20_000); slow < 10_000 || fast > slow*5/4 {
		t.Errorf("twenty times the reads gave %d reports in place of %d", fast, slow)
	}
}

func TestEveryHotKeyIsReportedSeveralTimesAsTheCacheTurnsOver(t *testing.T) {
	const capacity, size, hot = 32 << 20, 1000, 500
	s := New(capacity)
	var reports [hot]int
	for write := range capacity / size {
		s.Wrote(size)
		if key := write % hot; s.Read(hashOf(key), size) {
			reports[key]++
		}
	}
	for key, n := range reports {
		if n < 4 || n > roundShare+1 {
			t.Fatalf("key %d was reported %d times", key, n)
		}
	}
}
