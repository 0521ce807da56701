// Package bytecache is localcache's second layout: a cache of byte keys and values that keeps them
// in large chunks with no pointers, and reuses that memory in place. It shares the eviction policy
// and the timing wheel of the generic cache.
//
// It is the store of a Hearth node, and no part of the module's public API: it may change in any
// release. It cannot be an internal package, since it needs those of localcache, and Go would then
// not let the node import it.
//
// A [Cache] has one bound on memory, which its spaces share. A [Space] is a set of keys, and may
// have a [Share] of its own. Its keys are divided into groups by the caller, and each group of each
// space has its own table, so to count, list or flush one costs nothing for the others.
//
// # Memory
//
// An entry is one slot of the slab, its head, which head.go lays out. What a head cannot hold of a
// value follows in a chain of blocks, and a record of more than [MaxInline] bytes stays on the heap.
// A table finds a head by a reference of four bytes and a tag of one.
//
// Slots are reused at once, and move when the slab is compacted. So no slot's memory ever leaves
// this package: a reader gets a copy, made under the table's lock.
//
// # Locks
//
// A read, and a write that fits the slots of the value that it replaces, take only their table's
// lock. Whatever allocates or frees takes the cache's lock first. So either lock suffices to read
// a table's index and the keys in it, and all else in a slot needs the table's. Nobody holds the
// locks of two tables. The sweeper's lock comes last.
package bytecache
