// Package localcache is a bounded, expiring, loading cache for one process.
//
//	chunks, err := localcache.New(localcache.Config[string, Chunk]{MaxEntries: 1024, TTL: time.Hour, Loader: load})
//	defer chunks.Close()
//	chunk, err := chunks.Get(ctx, "0,0") // loads on a miss
//	chunk, ok := chunks.Lookup("0,0")    // never loads
//	err = chunks.Set("0,0", chunk)       // options may follow
//
// # What it promises
//
//   - The bounds hold at every instant. A write evicts before it stores, so what was just set
//     can be read back.
//   - No read returns an expired entry. An entry has two lifetimes, a ttl since it was written
//     and an idle one since it was read, and ends with the first. Zero turns one off.
//   - Concurrent misses of a key share one load, which belongs to none of them. Once a write
//     of the key has returned, no later Get sees that load's result.
//   - A hit takes no lock and allocates nothing.
//   - A cache at rest has no goroutine, and at most one timer. One that is dropped without
//     [Cache.Close] closes itself, unless a function given to it refers to it.
//
// # Hearing of removals
//
// Use Config.Destroyer to free what a value holds: it misses none. Use [Cache.Listen] to react
// to removals: it can delay nothing, and so may miss some. Use Config.OnRemove to keep a count
// in step with the cache: it runs under the cache's lock.
//
// # Design
//
// Entries are immutable but for their usage, and live in small hash table segments that readers
// search without a lock. Writers take one of several locks, and a segment grows or splits alone,
// so no operation pauses for the whole table. A timer wheel holds the segments, each of which
// knows the earliest deadline in each of its buckets, so entries need no links for expiry.
//
// Eviction follows W-TinyLFU without its lists. New keys wait in a window, in the order of LRU,
// which grows to the whole cache when recency pays and shrinks when frequency does. One that leaves
// it stays in the cache only if it has been used more than the weakest of a sample of the others.
// When writers of new keys contend, one evicts for many, and up to a thousandth of the cache lies free.
//
// The cache reads time through package time, so it works in a testing/synctest bubble.
package localcache
