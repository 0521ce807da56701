package local

import (
	"fmt"
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/localcache"
)

// BenchmarkExpiry times the background sweep from its first removal to its last, when one entry
// in a hundred ends at the same instant and when all the rest do. Meanwhile it overwrites a key,
// and reports the slowest such write.
func BenchmarkExpiry(b *testing.B) {
	for _, size := range sizes {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			keys := makeKeys(size)
			for b.Loop() {
				expire(b, keys)
			}
		})
	}
}

func expire(b *testing.B, keys []string) {
	few := len(keys) / 100
	var removed atomic.Int64
	marks := make(chan time.Time, 4)
	c, err := localcache.New(localcache.Config[string, []byte]{
		OnRemove: func(_ string, _ []byte, cause localcache.Cause) {
			if cause != localcache.Expired {
				return
			}
			if n := int(removed.Add(1)); n == 1 || n == few || n == few+1 || n == len(keys) {
				marks <- time.Now()
			}
		},
	})
	if err != nil {
		b.Fatal(err)
	}
	defer c.Close()

	const fillBudget = 2500 * time.Nanosecond
	early := time.Now().Add(time.Duration(len(keys)) * fillBudget)
	late := early.Add(time.Second)
	for i, key := range keys {
		entry := localcache.Snapshot[string, []byte]{Key: key, Value: value, TTLExpires: late}
		if i%100 == 0 {
			entry.TTLExpires = early
		}
		if err := c.Restore(entry); err != nil {
			b.Fatal(err)
		}
	}
	runtime.GC()
	if time.Until(early) < 0 {
		b.Fatal("the machine is too busy: entries expired during the fill")
	}

	time.Sleep(time.Until(early))
	var slowest time.Duration
	for len(marks) < cap(marks) {
		start := time.Now()
		if err := c.Set("bystander", value); err != nil {
			b.Fatal(err)
		}
		slowest = max(slowest, time.Since(start))
		time.Sleep(50 * time.Microsecond)
	}
	for _, phase := range []struct {
		unit  string
		count int
	}{{"ns/expiry-1%", few}, {"ns/expiry-all", len(keys) - few}} {
		first, last := <-marks, <-marks
		b.ReportMetric(float64(last.Sub(first))/float64(phase.count), phase.unit)
	}
	b.ReportMetric(float64(slowest.Microseconds()), "µs/slowest-write")
}
