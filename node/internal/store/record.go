package store

import (
	"bytes"
	"encoding/binary"
	"strings"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
	"github.com/hearthcache/hearth/localcache/bytecache"
)

// Record is the part of an entry that only a write changes. It is a bytecache.Record, whose value is
//
//	flags(1) [staleAt(8) refreshAt(8)] [priorAge(8)] [metadataLength(2) metadata] value
//
// It is always a copy of what is stored, or too large ever to be overwritten. One that is in a
// Buffer, or that the store passes to a function, is borrowed, and must be cloned to be kept.
type Record string

const (
	traitsMask  = byte(wire.Tombstone | wire.Negative | wire.Loaded)
	hasPriorAge = 1 << 3
	ageUnknown  = 1 << 4
	hasIdle     = 1 << 5
	hasTimes    = 1 << 6
	hasMetadata = 1 << 7

	timesSize, priorAgeSize = 16, 8
	// withoutContent is enough of a record's value for all but Content.
	withoutContent = 1 + timesSize + priorAgeSize
)

// The kinds by which the store counts records.
const (
	kindEternal = iota // a value with no lifetime
	kindExpiring
	kindMayStale // a value that stays past its ttl
	kindValueless
)

func newRecord(buffer *Buffer, partition int, cache *Cache, e *wire.Entry) Record {
	flags, size := byte(e.Traits), 1+len(e.Value)
	if e.Idle > 0 {
		flags |= hasIdle
	}
	if e.StaleAt != 0 || e.RefreshAt != 0 {
		flags, size = flags|hasTimes, size+timesSize
	}
	if e.PriorAge >= wire.UnknownAge {
		flags |= ageUnknown
	} else if e.PriorAge > 0 {
		flags, size = flags|hasPriorAge, size+priorAgeSize
	}
	if len(e.Metadata) > 0 {
		flags, size = flags|hasMetadata, size+2+len(e.Metadata)
	}
	// Join, unlike make, does not clear the memory that it is about to fill.
	joined := len(e.Value) > bytecache.MaxInline
	if joined {
		size -= len(e.Value)
	}
	out := append(bytecache.NewRecord(buffer.bytes(), cache.id, partition, e.Version, e.Key, size), flags)
	if flags&hasTimes != 0 {
		out = binary.LittleEndian.AppendUint64(out, uint64(e.StaleAt))
		out = binary.LittleEndian.AppendUint64(out, uint64(e.RefreshAt))
	}
	if flags&hasPriorAge != 0 {
		out = binary.LittleEndian.AppendUint64(out, uint64(e.PriorAge))
	}
	if flags&hasMetadata != 0 {
		out = append(binary.LittleEndian.AppendUint16(out, uint16(len(e.Metadata))), e.Metadata...)
	}
	if joined {
		return recordOf(bytes.Join([][]byte{out, e.Value}, nil))
	}
	return recordOf(append(out, e.Value...))
}

func recordOf(r bytecache.Record) Record { return Record(wire.String(r)) }
func (r Record) raw() bytecache.Record   { return wire.Bytes(string(r)) }
func (r Record) flags() byte             { return r.raw().Value()[0] }

func (item *Item) kind() uint8 {
	switch staleAt, _ := item.Times(); {
	case !item.HasValue():
		return kindValueless
	case staleAt != 0:
		return kindMayStale
	case item.Expires != 0 || item.Idle > 0:
		return kindExpiring
	}
	return kindEternal
}

// Large reports whether r is never borrowed, however it was come by.
func (r Record) Large() bool { return len(r) > bytecache.MaxInline }

// Clone returns r in memory that never changes.
func (r Record) Clone() Record {
	if r.Large() {
		return r
	}
	return Record(strings.Clone(string(r)))
}

// Size returns about how much memory r takes when stored.
func (r Record) Size() int64 { return bytecache.SizeOf(len(r)) }

// Partition returns the partition that the record is in.
func (r Record) Partition() int { return r.raw().Group() }

// Key returns the user's key, in the record's memory.
func (r Record) Key() string { return wire.String(r.raw().Key()) }

// Version returns the version of the change that made the record.
func (r Record) Version() uint64 { return r.raw().Version() }

// Traits says what sort of record it is.
func (r Record) Traits() wire.Traits { return wire.Traits(r.flags() & traitsMask) }

// HasValue reports whether r is neither a tombstone nor negative.
func (r Record) HasValue() bool { return r.Traits()&(wire.Tombstone|wire.Negative) == 0 }

// HasIdle reports whether reads extend the record's life.
func (r Record) HasIdle() bool { return r.flags()&hasIdle != 0 }

// Times returns when the value turns stale and when it is due for a refresh.
func (r Record) Times() (staleAt, refreshAt wire.Time) {
	b := r.raw().Value()
	if b[0]&hasTimes == 0 {
		return 0, 0
	}
	return wire.Time(binary.LittleEndian.Uint64(b[1:])), wire.Time(binary.LittleEndian.Uint64(b[9:]))
}

func (r Record) priorAge() time.Duration {
	switch b := r.raw().Value(); {
	case b[0]&ageUnknown != 0:
		return wire.UnknownAge
	case b[0]&hasPriorAge == 0:
		return 0
	case b[0]&hasTimes != 0:
		return time.Duration(binary.LittleEndian.Uint64(b[1+timesSize:]))
	default:
		return time.Duration(binary.LittleEndian.Uint64(b[1:]))
	}
}

// Fresh reports whether r has a value that is within its ttl.
func (r Record) Fresh(now wire.Time) bool {
	staleAt, _ := r.Times()
	return r.HasValue() && (staleAt == 0 || now < staleAt)
}

// Content returns the metadata and the value, which nobody may change.
func (r Record) Content() (metadata, value []byte) {
	b := r.raw().Value()
	flags, b := b[0], b[1:]
	if flags&hasTimes != 0 {
		b = b[timesSize:]
	}
	if flags&hasPriorAge != 0 {
		b = b[priorAgeSize:]
	}
	if flags&hasMetadata != 0 {
		end := 2 + int(binary.LittleEndian.Uint16(b))
		return b[2:end], b[end:]
	}
	return nil, b
}
