package store

import (
	"sync"

	"github.com/hearthcache/hearth/localcache/bytecache"
)

// Buffer lends its memory to one record at a time, so that reads and writes allocate nothing. Each
// use ends the life of the last record. With a nil Buffer, records are allocated, and never change.
type Buffer struct {
	memory bytecache.Buffer
	pool   *sync.Pool
}

// Buffer returns a buffer, which is to be released as soon as its record has been used.
func (s *Store) Buffer() *Buffer {
	if b, pooled := s.buffers.Get().(*Buffer); pooled {
		return b
	}
	return &Buffer{pool: &s.buffers}
}

// Release ends the life of b and of its record.
func (b *Buffer) Release() {
	b.memory.Reset()
	b.pool.Put(b)
}

func (b *Buffer) bytes() *bytecache.Buffer {
	if b == nil {
		return nil
	}
	return &b.memory
}
