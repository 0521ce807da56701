package bytecache

import (
	"encoding/binary"
	"math"
	"time"
)

// A Life is stored as these fields, of which the head's shape says which are present:
//
//	[lastAccess hits] created [expires] [ttl] [idle]
//
// An instant is six bytes of microseconds, hits are two bytes, and a duration is a varint with its
// unit. A Life that does not fit those is wide, and has eight bytes for each field.
const (
	instantSize = 6
	maxLifeSize = 6 * 8
	// lookBack is how long before the cache began an instant may be. The rest of 8.9 years is after.
	lookBack    = int64(365 * 24 * time.Hour)
	instantSpan = 1 << (8 * instantSize) * int64(time.Microsecond)
)

var units = [4]time.Duration{time.Second, time.Millisecond, time.Microsecond, time.Nanosecond}

// A calendar encodes instants as microseconds since its start.
type calendar struct{ start int64 }

func (c calendar) covers(instant int64) bool { return uint64(instant-c.start) < uint64(instantSpan) }

// shapeOf returns the fields that l needs. An entry that has never been read, as most backups have
// not, needs none for reads.
func (c calendar) shapeOf(l *Life) (s shape) {
	if l.Hits != 0 || l.LastAccess != l.Created || l.Idle != 0 {
		s |= hasReads
	}
	if l.Idle != 0 {
		s |= hasIdle
	}
	implied := int64(0)
	if l.TTL != 0 {
		s, implied = s|hasTTL, l.Created+int64(l.TTL)
	}
	if l.Expires != implied {
		s |= hasExpiry
	}
	if l.Hits > math.MaxUint16 || uint64(l.TTL|l.Idle) >= 1<<62 ||
		!c.covers(l.Created) || !c.covers(l.LastAccess) || s&hasExpiry != 0 && !c.covers(l.Expires) {
		s |= wide
	}
	return s
}

func (c calendar) appendLife(b []byte, s shape, l *Life) []byte {
	if s&hasReads != 0 {
		if b = c.appendInstant(b, s, l.LastAccess); s&wide != 0 {
			b = binary.LittleEndian.AppendUint64(b, l.Hits)
		} else {
			b = binary.LittleEndian.AppendUint16(b, uint16(l.Hits))
		}
	}
	b = c.appendInstant(b, s, l.Created)
	if s&hasExpiry != 0 {
		b = c.appendInstant(b, s, l.Expires)
	}
	if s&hasTTL != 0 {
		b = appendDuration(b, s, l.TTL)
	}
	if s&hasIdle != 0 {
		b = appendDuration(b, s, l.Idle)
	}
	return b
}

// readLife undoes appendLife, and returns the rest of b.
func (c calendar) readLife(b []byte, s shape, l *Life) []byte {
	*l = Life{}
	if s&hasReads != 0 {
		if l.LastAccess, b = c.readInstant(b, s); s&wide != 0 {
			l.Hits, b = binary.LittleEndian.Uint64(b), b[8:]
		} else {
			l.Hits, b = uint64(binary.LittleEndian.Uint16(b)), b[2:]
		}
	}
	if l.Created, b = c.readInstant(b, s); s&hasReads == 0 {
		l.LastAccess = l.Created
	}
	if s&hasExpiry != 0 {
		l.Expires, b = c.readInstant(b, s)
	}
	if s&hasTTL != 0 {
		if l.TTL, b = readDuration(b, s); s&hasExpiry == 0 {
			l.Expires = l.Created + int64(l.TTL)
		}
	}
	if s&hasIdle != 0 {
		l.Idle, b = readDuration(b, s)
	}
	return b
}

// updateReads writes l's hits and last access over those at b, and reports whether they fit.
func (c calendar) updateReads(b []byte, s shape, l *Life) bool {
	switch {
	case s&hasReads == 0:
		return false
	case s&wide != 0:
		binary.LittleEndian.PutUint64(b, uint64(l.LastAccess))
		binary.LittleEndian.PutUint64(b[8:], l.Hits)
	case l.Hits > math.MaxUint16 || !c.covers(l.LastAccess):
		return false
	default:
		binary.LittleEndian.PutUint64(b, c.microseconds(l.LastAccess)|l.Hits<<(8*instantSize))
	}
	return true
}

func (c calendar) microseconds(instant int64) uint64 {
	return uint64(instant-c.start) / uint64(time.Microsecond)
}

func (c calendar) appendInstant(b []byte, s shape, instant int64) []byte {
	if s&wide != 0 {
		return binary.LittleEndian.AppendUint64(b, uint64(instant))
	}
	n := c.microseconds(instant)
	return binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint32(b, uint32(n)), uint16(n>>32))
}

func (c calendar) readInstant(b []byte, s shape) (int64, []byte) {
	if s&wide != 0 {
		return int64(binary.LittleEndian.Uint64(b)), b[8:]
	}
	n := int64(binary.LittleEndian.Uint32(b)) | int64(binary.LittleEndian.Uint16(b[4:]))<<32
	return c.start + n*int64(time.Microsecond), b[instantSize:]
}

func appendDuration(b []byte, s shape, d time.Duration) []byte {
	switch {
	case s&wide != 0:
		return binary.LittleEndian.AppendUint64(b, uint64(d))
	case d%time.Second == 0:
		return binary.AppendUvarint(b, uint64(d/time.Second)<<2)
	case d%time.Millisecond == 0:
		return binary.AppendUvarint(b, uint64(d/time.Millisecond)<<2|1)
	case d%time.Microsecond == 0:
		return binary.AppendUvarint(b, uint64(d/time.Microsecond)<<2|2)
	}
	return binary.AppendUvarint(b, uint64(d)<<2|3)
}

func readDuration(b []byte, s shape) (time.Duration, []byte) {
	if s&wide != 0 {
		return time.Duration(binary.LittleEndian.Uint64(b)), b[8:]
	}
	n, size := binary.Uvarint(b)
	return time.Duration(n>>2) * units[n&3], b[size:]
}
