package bytecache

import (
	"encoding/binary"
	"time"
)

const (
	// MaxInline is the length of the largest record that is copied into chunks. A longer one is
	// kept as it was given, and shared with its readers, so nobody may change it.
	MaxInline = 128 << 10
	// Kinds is the number of values that Entry.Kind may have.
	Kinds = 4

	groupAt      = 8
	spaceAt      = 10
	keyLengthAt  = 12
	recordHeader = 14
)

// A Record is a key and its value as they enter and leave the cache:
//
//	version(8) group(2) space(2) keyLength(2) key value
type Record []byte

// NewRecord returns a record with room to append a value of that length. It is in buffer, unless
// that is nil or the record is longer than MaxInline. The key must be shorter than 64 KiB.
func NewRecord[K string | []byte](buffer *Buffer, space uint16, group int, version uint64, key K, valueLength int) Record {
	r := buffer.take(recordHeader + len(key) + valueLength)[:recordHeader]
	binary.LittleEndian.PutUint64(r, version)
	binary.LittleEndian.PutUint16(r[groupAt:], uint16(group))
	binary.LittleEndian.PutUint16(r[spaceAt:], space)
	binary.LittleEndian.PutUint16(r[keyLengthAt:], uint16(len(key)))
	return append(r, key...)
}

// Version returns a number that means nothing to the cache. It takes less memory the closer it is
// to the others of its group.
func (r Record) Version() uint64 { return binary.LittleEndian.Uint64(r) }

// Group returns the record's group.
func (r Record) Group() int { return int(binary.LittleEndian.Uint16(r[groupAt:])) }

// Space returns the id of the record's space.
func (r Record) Space() uint16 { return binary.LittleEndian.Uint16(r[spaceAt:]) }

// Key returns the key.
func (r Record) Key() []byte { return r[recordHeader:r.keyEnd()] }

// Value returns the value.
func (r Record) Value() []byte { return r[r.keyEnd():] }

func (r Record) keyEnd() int { return recordHeader + int(binary.LittleEndian.Uint16(r[keyLengthAt:])) }

// A Buffer holds one record at a time: each use ends the life of the last. The zero value is ready
// for use, and a nil Buffer allocates each record afresh.
type Buffer struct{ bytes []byte }

func (b *Buffer) take(size int) []byte {
	if b == nil || size > MaxInline {
		return make([]byte, 0, size)
	}
	if b.Reset(); cap(b.bytes) < size {
		b.bytes = make([]byte, min(max(size, 2*cap(b.bytes)), MaxInline))
	}
	b.bytes = b.bytes[:size]
	return b.bytes[:0:size]
}

// Reset ends the life of the buffer's record. Under the race detector it wipes it.
func (b *Buffer) Reset() {
	if poison {
		clear(b.bytes)
	}
}

// An Entry is a record with its history.
type Entry struct {
	Record Record
	// Kind is for the caller to choose, below Kinds. Each group counts its entries by kind.
	Kind uint8
	Life
}

// Life is the times of an entry, as instants of Config.Now, and its hits. Instants are rounded down
// to the microsecond.
type Life struct {
	Hits uint64
	// TTL is only remembered: Expires decides. Idle, unless it is zero, runs from LastAccess.
	TTL, Idle time.Duration
	// Created and LastAccess mean now if they are zero, and Expires never.
	Created, LastAccess, Expires int64
}

// deadline is when the entry ends unless it is read.
func (l *Life) deadline() int64 {
	deadline := int64(never)
	if l.Expires != 0 {
		deadline = l.Expires
	}
	if idleEnd := l.LastAccess + int64(l.Idle); l.Idle > 0 && idleEnd > l.LastAccess {
		return min(deadline, idleEnd)
	}
	return deadline
}
