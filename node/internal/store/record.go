package store

import (
	"encoding/binary"

	"github.com/hearthcache/hearth/internal/wire"
)

// Record is the part of an entry that never changes, key and value included,
// in one allocation with no pointers:
//
//	flags(1) version(8) keyLength(2) | partition(2) cache(2) key |
//	[staleAt(8) refreshAt(8)] [metadataLength(2) metadata] value
//
// The stretch between the bars is its key in the local cache.
type Record string

const (
	versionAt   = 1
	keyLengthAt = 9
	headerSize  = 11
	keyPrefix   = 4

	traitsMask  = byte(wire.Tombstone | wire.Negative | wire.Loaded)
	hasIdle     = 1 << 5
	hasTimes    = 1 << 6
	hasMetadata = 1 << 7
)

func appendKey(out []byte, partition int, cache *Cache, key string) []byte {
	out = binary.LittleEndian.AppendUint16(out, uint16(partition))
	return append(binary.LittleEndian.AppendUint16(out, cache.id), key...)
}

func newRecord(partition int, cache *Cache, e *wire.Entry) Record {
	flags, size := byte(e.Traits), headerSize+keyPrefix+len(e.Key)+len(e.Value)
	if e.Idle > 0 {
		flags |= hasIdle
	}
	if e.StaleAt != 0 || e.RefreshAt != 0 {
		flags, size = flags|hasTimes, size+16
	}
	if len(e.Metadata) > 0 {
		flags, size = flags|hasMetadata, size+2+len(e.Metadata)
	}
	out := append(make([]byte, 0, size), flags)
	out = binary.LittleEndian.AppendUint64(out, e.Version)
	out = binary.LittleEndian.AppendUint16(out, uint16(keyPrefix+len(e.Key)))
	out = appendKey(out, partition, cache, e.Key)
	if flags&hasTimes != 0 {
		out = binary.LittleEndian.AppendUint64(out, uint64(e.StaleAt))
		out = binary.LittleEndian.AppendUint64(out, uint64(e.RefreshAt))
	}
	if flags&hasMetadata != 0 {
		out = append(binary.LittleEndian.AppendUint16(out, uint16(len(e.Metadata))), e.Metadata...)
	}
	return Record(wire.String(append(out, e.Value...)))
}

func (r Record) bytes() []byte       { return wire.Bytes(string(r)) }
func (r Record) uint16At(at int) int { return int(binary.LittleEndian.Uint16(r.bytes()[at:])) }
func (r Record) keyEnd() int         { return headerSize + r.uint16At(keyLengthAt) }
func (r Record) storeKey() string    { return string(r[headerSize:r.keyEnd()]) }
func (r Record) cacheID() int        { return r.uint16At(headerSize + 2) }

// Partition returns the partition that the record is in.
func (r Record) Partition() int { return r.uint16At(headerSize) }

// Key returns the user's key. It keeps the whole record alive.
func (r Record) Key() string { return r.storeKey()[keyPrefix:] }

// Version returns the version of the change that made the record.
func (r Record) Version() uint64 { return binary.LittleEndian.Uint64(r.bytes()[versionAt:]) }

// Traits says what sort of record it is.
func (r Record) Traits() wire.Traits { return wire.Traits(r[0] & traitsMask) }

// HasValue reports whether r is neither a tombstone nor negative.
func (r Record) HasValue() bool { return r.Traits()&(wire.Tombstone|wire.Negative) == 0 }

// HasIdle reports whether reads extend the record's life.
func (r Record) HasIdle() bool { return r[0]&hasIdle != 0 }

// Times returns when the value turns stale and when it is due for a refresh.
func (r Record) Times() (staleAt, refreshAt wire.Time) {
	if r[0]&hasTimes == 0 {
		return 0, 0
	}
	times := r.bytes()[r.keyEnd():]
	return wire.Time(binary.LittleEndian.Uint64(times)), wire.Time(binary.LittleEndian.Uint64(times[8:]))
}

// Fresh reports whether r has a value that is within its ttl.
func (r Record) Fresh(now wire.Time) bool {
	staleAt, _ := r.Times()
	return r.HasValue() && (staleAt == 0 || now < staleAt)
}

// Content returns the metadata and the value, which nobody may change.
func (r Record) Content() (metadata, value []byte) {
	at := r.keyEnd()
	if r[0]&hasTimes != 0 {
		at += 16
	}
	if r[0]&hasMetadata != 0 {
		end := at + 2 + r.uint16At(at)
		metadata, at = r.bytes()[at+2:end], end
	}
	return metadata, r.bytes()[at:]
}
