package cluster

import (
	"unsafe"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/store"
)

const (
	cacheLine = 64
	// prefetchFrom is the size of a frame with a few small requests.
	prefetchFrom = 128
	// prefetchBatch and prefetchKey bound the memory of a prefetch.
	prefetchBatch = 64
	prefetchKey   = 256
)

// prefetch is the state of one Prefetch, kept for its buffers.
type prefetch struct {
	records store.Prefetch
	// written has the partitions of writes, and read those of the rest.
	read, written []*partition
	// sum keeps the compiler from dropping the reads.
	sum byte
}

// Prefetch has the memory that a frame's requests and changes will need fetched
// together. Fetched as each comes to it, that is most of their time.
func (c *Cluster) Prefetch(frame []byte) {
	if len(frame) < prefetchFrom {
		return
	}
	f, pooled := c.prefetches.Get().(*prefetch)
	if !pooled {
		f = new(prefetch)
	}
	var cache *store.Cache
	for messages := wire.Walk(frame); messages.Next(); {
		subject, found := wire.SubjectOf(messages.Kind(), messages.Bytes)
		if !found || len(subject.Key) > prefetchKey {
			continue
		}
		if cache == nil || cache.Name != subject.Cache {
			declared := c.caches[subject.Cache]
			if declared == nil {
				continue
			}
			cache = declared.stored
		}
		partition := wire.PartitionOf(wire.Hash(subject.Key), len(c.partitions))
		f.records.Add(partition, cache, subject.Key)
		if subject.Writes {
			f.written = append(f.written, &c.partitions[partition])
		} else {
			f.read = append(f.read, &c.partitions[partition])
		}
		if len(f.read)+len(f.written) == prefetchBatch {
			f.run(c.store)
		}
	}
	f.run(c.store)
	c.prefetches.Put(f)
}

func (f *prefetch) run(s *store.Store) {
	for _, p := range f.read {
		f.touch(p, unsafe.Offsetof(p.waiters))
	}
	for _, p := range f.written {
		f.touch(p, unsafe.Offsetof(p.hearsay))
	}
	for _, p := range f.written {
		f.sum += p.receipts.Prefetch()
	}
	f.records.Run(s)
	f.read, f.written = f.read[:0], f.written[:0]
}

// touch reads the start of p without its lock. What it reads is never used.
//
//go:norace
func (f *prefetch) touch(p *partition, size uintptr) {
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(p)), size) //nolint:gosec // size is within a partition.
	for i := 0; i < len(bytes); i += cacheLine {
		f.sum += bytes[i]
	}
	f.sum += bytes[size-1]
}
