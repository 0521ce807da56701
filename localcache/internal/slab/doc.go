// Package slab hands out slots of up to 2 KiB from chunks that hold no pointers. On Linux the
// chunks lie outside the Go heap, so the collector neither walks them nor needs room for them.
//
// A chunk serves one size class at a time. It passes to another class, or back to the system, once
// it is empty, and [Slab.Compact] empties one by moving its slots into the gaps of the others. So
// no mix of sizes strands memory, and nothing has to be evicted to change the mix.
//
// A Slab takes no lock. Its caller serializes all methods but Bytes and Prefetch, which are safe for
// any slot that nobody is freeing or moving.
package slab
