//go:build !race

package slab

import "syscall"

// reserve returns address space, or nil if the system gives none that chunks can be cut from.
func reserve(size int) []byte {
	if syscall.Getpagesize() > ChunkSize {
		return nil
	}
	mapping, err := syscall.Mmap(-1, 0, size, syscall.PROT_READ|syscall.PROT_WRITE, syscall.MAP_PRIVATE|syscall.MAP_ANON|syscall.MAP_NORESERVE)
	if err != nil {
		return nil
	}
	// A huge page would make released chunks resident again. A kernel that refuses has none.
	_ = syscall.Madvise(mapping, syscall.MADV_NOHUGEPAGE)
	return mapping
}

// discard fails only for locked memory, which then stays resident until it is used again.
func discard(pages []byte) { _ = syscall.Madvise(pages, syscall.MADV_DONTNEED) }

// unmap fails only for what reserve did not return.
func unmap(mapping []byte) { _ = syscall.Munmap(mapping) }
