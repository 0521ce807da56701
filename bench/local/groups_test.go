package local

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/hearthcache/hearth/localcache"
)

const (
	groups      = 4096
	groupKeyLen = 20
	recordLen   = 64 // bytes in a record, whose first ones are its key
)

// groupedKey writes key i into buffer. Its first two bytes are its group.
func groupedKey(buffer []byte, i int) {
	binary.LittleEndian.PutUint16(buffer, uint16(uint64(i)*0x9e3779b97f4a7c15>>32%groups))
	binary.LittleEndian.PutUint64(buffer[2:], uint64(i))
}

// BenchmarkGroups uses the cache as a Hearth node does: 4,096 groups, a bound in bytes, and a
// value that contains its key. It times one thread on uniformly random keys, and gives the heap
// beyond the records: when just full, and after as many records again have passed through.
func BenchmarkGroups(b *testing.B) {
	for _, size := range sizes {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			for b.Loop() {
				useGroups(b, size)
			}
		})
	}
}

func useGroups(b *testing.B, size int) {
	records := make([]string, 2*size)
	for i := range records {
		var record [recordLen]byte
		groupedKey(record[:], i)
		records[i] = string(record[:])
	}
	before := liveHeap()
	c, err := localcache.New(localcache.Config[string, string]{
		MaxBytes: int64(size) * recordLen, Size: func(_, record string) int64 { return int64(len(record)) },
		Groups: groups, GroupOf: func(key string) int { return int(key[0]) | int(key[1])<<8 },
	})
	if err != nil {
		b.Fatal(err)
	}
	defer c.Close()
	b.ReportMetric(liveHeap()-before, "B/empty")

	now := time.Now()
	restore := func(i int) {
		if err := c.Restore(localcache.Snapshot[string, string]{
			Key: records[i][:groupKeyLen], Value: records[i],
			Created: now, LastAccess: now, TTL: time.Hour, TTLExpires: now.Add(time.Hour),
		}); err != nil {
			b.Fatal(err)
		}
	}
	measure := func(unit string, n int, do func(i int)) {
		start := time.Now()
		for i := range n {
			do(i)
		}
		b.ReportMetric(float64(time.Since(start))/float64(n), unit)
	}
	measure("ns/insert", size, restore)
	b.ReportMetric((liveHeap()-before)/float64(size), "B/entry")
	measure("ns/read", scaleOps, func(int) {
		var key [groupKeyLen]byte
		groupedKey(key[:], rand.IntN(size))
		if _, ok := c.Lookup(string(key[:])); !ok {
			b.Fatal("a key is missing")
		}
	})
	measure("ns/overwrite", scaleOps, func(int) { restore(rand.IntN(size)) })
	measure("ns/evict", size, func(i int) { restore(size + i) })
	b.ReportMetric((liveHeap()-before)/float64(size), "B/entry-evicting")
	runtime.KeepAlive(records)
}
