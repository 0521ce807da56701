//go:build !linux || race

package slab

// Chunks are on the heap here. That is also where the race detector can watch them.

func reserve(int) []byte { return nil }
func discard([]byte)     {}
func unmap([]byte)       {}
