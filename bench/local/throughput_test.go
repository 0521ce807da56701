package local

import (
	"runtime"
	"sync/atomic"
	"testing"
	"time"
)

const (
	capacity = 100_000
	// missSample is the share of operations whose misses are counted, so that counting costs no time.
	missSample = 64
)

// BenchmarkThroughput reads and overwrites Zipf keys that all fit.
func BenchmarkThroughput(b *testing.B) {
	keys := makeKeys(capacity)
	stream := zipfStream(keys, streamLen)
	for _, mix := range []struct {
		name         string
		writesInFour int
	}{{"reads", 0}, {"quarter-writes", 1}, {"writes", 4}} {
		for _, p := range append([]peer{exactHits}, peers...) {
			b.Run(mix.name+"/"+p.name, func(b *testing.B) {
				c := p.open(b, capacity, time.Hour)
				defer c.close()
				fill(c, keys)
				inParallel(b, stream, func(i int, key string) {
					if i%4 < mix.writesInFour {
						c.set(key, value)
					} else {
						c.get(key)
					}
				})
			})
		}
	}
}

// BenchmarkEviction uses ten times as many Zipf keys as fit, and writes each one that it misses.
func BenchmarkEviction(b *testing.B) {
	keys := makeKeys(10 * capacity)
	stream := zipfStream(keys, 8*streamLen)
	for _, p := range peers {
		b.Run(p.name, func(b *testing.B) {
			c := p.open(b, capacity, time.Hour)
			defer c.close()
			fill(c, keys[:capacity])
			var misses atomic.Int64
			inParallel(b, stream, func(i int, key string) {
				if !c.get(key) {
					c.set(key, value)
					if i%missSample == 0 {
						misses.Add(missSample)
					}
				}
			})
			b.ReportMetric(100-100*float64(misses.Load())/float64(b.N), "hit%")
		})
	}
}

// BenchmarkMemory gives the heap that an entry takes beyond the bytes of its key and value: with
// a million entries, and again after a million more have passed through.
func BenchmarkMemory(b *testing.B) {
	const entries = 1_000_000
	keys := makeKeys(2 * entries)
	for _, p := range peers {
		b.Run(p.name, func(b *testing.B) {
			for b.Loop() {
				before := liveHeap()
				c := p.open(b, entries, time.Hour)
				fill(c, keys[:entries])
				b.ReportMetric((liveHeap()-before)/float64(c.len()), "B/entry")
				fill(c, keys[entries:])
				b.ReportMetric((liveHeap()-before)/float64(c.len()), "B/entry-evicting")
				c.close()
			}
		})
	}
	runtime.KeepAlive(keys)
}
