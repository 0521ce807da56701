package cluster

import (
	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/node/internal/replication"
	"github.com/hearthcache/hearth/node/internal/store"
)

const (
	// prefetchFrom is the size of a frame with a few small requests.
	prefetchFrom = 128
	// prefetchBatch and prefetchKey bound the memory of a prefetch.
	prefetchBatch = 64
	prefetchKey   = 256
)

// prefetch is the state of one Prefetch, kept for its buffers.
type prefetch struct {
	records    store.Prefetch
	partitions replication.Prefetch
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
			declared := c.caches.Get(subject.Cache)
			if declared == nil {
				continue
			}
			cache = declared.Stored()
		}
		partition := wire.PartitionOf(wire.Hash(subject.Key), c.config.Partitions)
		f.records.Add(partition, cache, subject.Key)
		if f.partitions.Add(partition, subject.Writes) == prefetchBatch {
			f.run(c)
		}
	}
	f.run(c)
	c.prefetches.Put(f)
}

func (f *prefetch) run(c *Cluster) {
	f.partitions.Run(c.replicator)
	f.records.Run()
}
