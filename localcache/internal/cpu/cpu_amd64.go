//go:build !purego

package cpu

import "unsafe"

// HasCycles reports whether Cycles counts.
const HasCycles = true

// Cycles returns a number that grows by a billion or more each second, even while the process
// is stopped. It costs a fraction of reading the clock, which waits for all loads under way.
func Cycles() uint64

// PrepareWrite starts to fetch the cache lines at a and b for writing. Either may be nil.
//
//go:noescape
func PrepareWrite(a, b unsafe.Pointer)

// PrepareRead starts to fetch the cache lines at a and b for reading. Either may be nil.
//
//go:noescape
func PrepareRead(a, b unsafe.Pointer)

// Pause idles for some tens of cycles, in a loop that waits for another processor.
func Pause()

// PrepareNext starts to fetch, for writing, the memory a little past a new small object, which is
// where the allocator is likely to put the next ones.
//
//go:noescape
func PrepareNext(object unsafe.Pointer)
