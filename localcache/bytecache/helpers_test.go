package bytecache

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"testing"
	"time"

	"github.com/hearthcache/hearth/localcache/internal/slab"
)

const mebibyte = 1 << 20

// newCache poisons what is freed, and audits the cache when the test ends.
func newCache(t testing.TB, config Config) *Cache {
	t.Helper()
	start := time.Now()
	config.Now = func() int64 { return int64(50*365*24*time.Hour + time.Since(start)) }
	c, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	c.slab.Poison = true
	t.Cleanup(func() {
		audit(t, c)
		c.Close()
	})
	return c
}

// entryOf returns an entry whose value, if it has room, ends in a checksum of itself and its key.
func entryOf(s *Space, group int, key string, version uint64, size int) Entry {
	r := NewRecord(nil, s.id, group, version, key, size)
	r = r[:cap(r)]
	value := r.Value()
	for i := 0; i+8 <= size; i += 509 {
		binary.LittleEndian.PutUint64(value[i:], version*0x9e3779b97f4a7c15+uint64(i))
	}
	if size >= crc32.Size {
		binary.LittleEndian.PutUint32(r[len(r)-crc32.Size:], crc32.ChecksumIEEE(r[:len(r)-crc32.Size]))
	}
	return Entry{Record: r}
}

func intact(r Record) bool {
	end := len(r) - crc32.Size
	return len(r.Value()) < crc32.Size || binary.LittleEndian.Uint32(r[end:]) == crc32.ChecksumIEEE(r[:end])
}

func keyOf(i int) string { return fmt.Sprintf("%016d", i) }

// fill writes the keys from first up to end.
func fill(s *Space, first, end, size int) {
	for i := first; i < end; i++ {
		s.Put(entryOf(s, i%s.cache.groups, keyOf(i), uint64(i/s.cache.groups), size))
	}
}

// held counts the keys from first up to end that have a value.
func held(t testing.TB, s *Space, first, end int) (n int) {
	t.Helper()
	var buffer Buffer
	for i := first; i < end; i++ {
		if e, found := s.Peek(i%s.cache.groups, keyOf(i), &buffer); found {
			if n++; !intact(e.Record) {
				t.Fatalf("the value of key %d is damaged", i)
			}
		}
	}
	return n
}

// audit recounts all that the cache keeps count of, and checks its bounds.
func audit(t testing.TB, c *Cache) {
	t.Helper()
	c.mu.Lock()
	defer c.mu.Unlock()
	var total int64
	for _, p := range c.pools {
		var bytes int64
		var entries, inMain int
		for _, s := range p.spaces {
			for _, table := range s.filled {
				auditTable(t, c, table)
				bytes, entries, inMain = bytes+table.bytes, entries+table.entries, inMain+table.inMain
			}
		}
		if total += bytes; bytes != p.bytes || entries != p.entries || inMain != p.inMain || bytes > p.limit() {
			t.Fatalf("a pool has %d bytes of %d, %d entries and %d in main, and counts %d, %d and %d", bytes, p.limit(), entries, inMain, p.bytes, p.entries, p.inMain)
		}
	}
	if total != c.bytes || total > c.capacity || len(c.flushed) == 0 && c.slab.Used() != c.slotBytes() {
		t.Fatalf("%d bytes of %d count as %d; the slab has %d for %d", total, c.capacity, c.bytes, c.slab.Used(), c.slotBytes())
	}
	if over := c.bytes + c.idle() - c.capacity; over > c.idleAllowance()+slab.ChunkSize {
		t.Fatalf("idle memory is %d bytes past the capacity", over)
	}
}

func auditTable(t testing.TB, c *Cache, table *table) {
	t.Helper()
	table.mu.Lock()
	defer table.mu.Unlock()
	var kinds [Kinds]int32
	var bytes int64
	var entries, inMain int
	now := c.now()
	for i := range table.index {
		b := &table.index[i]
		for _, ref := range b.refs {
			if ref == 0 {
				continue
			}
			h := c.head(ref)
			kinds[h.kind()]++
			if entries, bytes = entries+1, bytes+c.cost(table, ref); h.usage().InMain() {
				inMain++
			}
			if due := max(b.due.instant(now), table.due); due-int64(time.Microsecond) > c.deadline(h) {
				t.Fatalf("an entry ends at %d, and is swept at %d", c.deadline(h), due)
			}
		}
	}
	if kinds != table.kinds || bytes != table.bytes || entries != table.entries || inMain != table.inMain {
		t.Fatalf("a table has %v, %d bytes, %d entries and %d in main, and counts %v, %d, %d and %d",
			kinds, bytes, entries, inMain, table.kinds, table.bytes, table.entries, table.inMain)
	}
}
