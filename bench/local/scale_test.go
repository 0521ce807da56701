package local

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"
)

var sizes = []int{100_000, 1_000_000, 10_000_000}

const scaleOps = 1 << 20

// BenchmarkScale times one thread on uniformly random keys, the worst case for the processor's caches.
func BenchmarkScale(b *testing.B) {
	for _, size := range sizes {
		for _, p := range peers[:2] {
			b.Run(fmt.Sprintf("%d/%s", size, p.name), func(b *testing.B) {
				keys := makeKeys(size + scaleOps)
				stream := make([]string, scaleOps)
				for i := range stream {
					stream[i] = keys[rand.IntN(size)]
				}
				for b.Loop() {
					c := p.open(b, size, time.Hour)
					set := func(key string) { c.set(key, value) }
					measure := func(unit string, keys []string, do func(string)) {
						runtime.GC()
						start := time.Now()
						for _, key := range keys {
							do(key)
						}
						c.settle()
						b.ReportMetric(float64(time.Since(start))/float64(len(keys)), unit)
					}
					measure("ns/insert", keys[:size], set)
					measure("ns/read", stream, func(key string) { c.get(key) })
					measure("ns/overwrite", stream, set)
					measure("ns/evict", keys[size:], set)
					c.close()
				}
			})
		}
	}
}
