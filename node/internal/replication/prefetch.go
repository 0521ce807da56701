package replication

import "unsafe"

const cacheLine = 64

// Prefetch gathers partitions that are about to be used, and has their state
// fetched into the processor's cache together. Its zero value is ready for use.
type Prefetch struct {
	read, written []int
	// sum keeps the compiler from dropping the reads.
	sum byte
}

// Add notes a partition, and returns how many have been.
func (f *Prefetch) Add(partition int, writes bool) int {
	if writes {
		f.written = append(f.written, partition)
	} else {
		f.read = append(f.read, partition)
	}
	return len(f.read) + len(f.written)
}

// Run fetches what has been added, and forgets it.
func (f *Prefetch) Run(r *Replicator) {
	for _, index := range f.read {
		p := &r.partitions[index]
		f.touch(p, unsafe.Offsetof(p.merges))
	}
	for _, index := range f.written {
		p := &r.partitions[index]
		f.touch(p, unsafe.Offsetof(p.reported))
	}
	for _, index := range f.written {
		f.sum += r.partitions[index].receipts.Prefetch()
	}
	f.read, f.written = f.read[:0], f.written[:0]
}

// touch reads the start of p without its lock. What it reads is never used.
//
//go:norace
func (f *Prefetch) touch(p *Partition, size uintptr) {
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(p)), size) //nolint:gosec // size is within a partition.
	for i := 0; i < len(bytes); i += cacheLine {
		f.sum += bytes[i]
	}
	f.sum += bytes[size-1]
}
