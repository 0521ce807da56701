package local

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
)

const (
	zipfExponent = 0.99 // as in YCSB
	streamLen    = 1 << 20
)

var value = make([]byte, 128)

// makeKeys returns n distinct keys of 16 bytes.
func makeKeys(n int) []string {
	keys := make([]string, n)
	for i := range keys {
		keys[i] = fmt.Sprintf("key:%012d", i)
	}
	return keys
}

// zipfStream draws n keys, the one of rank r with a weight of 1/r^zipfExponent.
func zipfStream(keys []string, n int) []string {
	random := rand.New(rand.NewPCG(1, 2))
	cumulative, total := make([]float64, len(keys)), 0.0
	for rank := range cumulative {
		total += math.Pow(float64(rank+1), -zipfExponent)
		cumulative[rank] = total
	}
	// Ranks are shuffled so that hot entries are not neighbours in memory.
	order := random.Perm(len(keys))
	stream := make([]string, n)
	for i := range stream {
		rank, _ := slices.BinarySearch(cumulative, random.Float64()*total)
		stream[i] = keys[order[rank]]
	}
	return stream
}

// fill writes keys, pausing often enough that a cache with a lossy write buffer drops none.
func fill(c subject, keys []string) {
	for chunk := range slices.Chunk(keys, 1024) {
		for _, key := range chunk {
			c.set(key, value)
		}
		c.settle()
	}
}

// inParallel calls do on every processor, each from its own place in stream, whose length is a
// power of two.
func inParallel(b *testing.B, stream []string, do func(i int, key string)) {
	var workers atomic.Int64
	b.ReportAllocs()
	runtime.GC()
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for i := int(workers.Add(1)) * len(stream) / runtime.GOMAXPROCS(0); pb.Next(); i++ {
			do(i, stream[i&(len(stream)-1)])
		}
	})
	b.StopTimer()
}

func liveHeap() float64 {
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}
