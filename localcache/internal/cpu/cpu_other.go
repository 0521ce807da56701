//go:build !amd64 || purego

package cpu

import "unsafe"

// HasCycles reports whether Cycles counts.
const HasCycles = false

// Cycles returns zero.
func Cycles() uint64 { return 0 }

// PrepareWrite does nothing.
func PrepareWrite(_, _ unsafe.Pointer) {}

// PrepareRead does nothing.
func PrepareRead(_, _ unsafe.Pointer) {}

// Pause does nothing.
func Pause() {}

// PrepareNext does nothing.
func PrepareNext(unsafe.Pointer) {}
