package bytecache

import (
	"encoding/binary"

	"github.com/hearthcache/hearth/localcache/internal/policy"
	"github.com/hearthcache/hearth/localcache/internal/slab"
)

// A head is the slot of an entry:
//
//	usage and kind(4) shape(1) table keyLength key | [link(4) [chainLength(4)]] life version value [padding]
//
// The table's number, the key's length and the version, less that of its table, are varints. The last
// byte of padding says how long it is. What lies between the shape and the bar never changes.
//
// A chained head has the start of its value, and links to the first block of the rest. An external
// head has neither key nor value, since its record is on the heap, and its link is the key's hash.
type head []byte

type shape uint8

const (
	padded shape = 1 << iota
	chained
	external
	hasReads
	hasExpiry // Expires is not Created plus TTL
	hasTTL
	hasIdle
	wide
)

const (
	shapeAt   = 4
	tableAt   = 5
	linkSize  = 4
	usageMask = 1<<policy.StandingBits - 1

	// maxInlineKey leaves room in a head for all else that it must have.
	maxInlineKey = slab.MaxSlot / 2
	// readsFrom is the length of record from which the fields for reads are there from the start.
	// The first read of a shorter one moves it to a larger slot.
	readsFrom = 512

	// entryOverhead is about what an entry takes in its table's index and in the policy's window.
	entryOverhead = 13
	// heapPage is the unit in which the Go heap holds a large record.
	heapPage = 8 << 10
)

func (h head) word() uint32        { return binary.LittleEndian.Uint32(h) }
func (h head) usage() policy.Usage { return policy.Usage(h.word() & usageMask) }
func (h head) kind() uint8         { return uint8(h.word() >> policy.StandingBits) }
func (h head) shape() shape        { return shape(h[shapeAt]) }

func (h head) setUsage(u policy.Usage) { h.setWord(u, h.kind()) }

func (h head) setWord(u policy.Usage, kind uint8) {
	binary.LittleEndian.PutUint32(h, uint32(u)&usageMask|uint32(kind)<<policy.StandingBits)
}

func (h head) table() uint64 {
	number, _ := binary.Uvarint(h[tableAt:])
	return number
}

// key returns the key, which is empty in an external head, and the rest of the head.
func (h head) key() (key, rest []byte) {
	at := tableAt
	for h[at] >= 0x80 {
		at++
	}
	length := int(h[at+1])
	if at += 2; length >= 0x80 {
		length, at = length&0x7f|int(h[at])<<7, at+1
	}
	return h[at : at+length], h[at+length:]
}

// link returns the place of the link, in a head that has one.
func (h head) link() []byte {
	_, rest := h.key()
	return rest
}

// life returns the head from its life on.
func (h head) life() []byte {
	switch rest := h.link(); {
	case h.shape()&chained != 0:
		return rest[2*linkSize:]
	case h.shape()&external != 0:
		return rest[linkSize:]
	default:
		return rest
	}
}

// chain returns the first block and the bytes in all blocks, which are zero unless h is chained.
func (h head) chain() (first slab.Ref, length int) {
	if h.shape()&chained == 0 {
		return 0, 0
	}
	link := h.link()
	return readRef(link), int(binary.LittleEndian.Uint32(link[linkSize:]))
}

// A layout is how an entry is to be stored.
type layout struct {
	shape shape
	class slab.Class
	// inline is the bytes of the value that are in the head, and blocks holds the rest.
	inline, blocks int
	// cost is all the memory that the entry counts for.
	cost int64

	history    [maxLifeSize + binary.MaxVarintLen64]byte // its life and version
	historyLen int
}

// plan fills in l for e in t, with at least the fields of extra. It needs t's lock.
func (c *Cache) plan(l *layout, t *table, e *Entry, extra shape) {
	if l.shape = c.calendar.shapeOf(&e.Life) | extra; len(e.Record) >= readsFrom {
		l.shape |= hasReads
	}
	history := c.calendar.appendLife(l.history[:0], l.shape, &e.Life)
	l.historyLen = len(binary.AppendVarint(history, int64(e.Record.Version()-t.version)))

	key, value := len(e.Record.Key()), len(e.Record.Value())
	size := tableAt + varintSize(t.number) + l.historyLen
	l.inline, l.blocks, l.cost = value, 0, entryOverhead
	if len(e.Record) > MaxInline || key > maxInlineKey {
		l.shape, l.inline, size = l.shape|external, 0, size+1+linkSize
		l.cost += heapCost(e.Record)
	} else if size += varintSize(uint64(key)) + key; size+value > slab.MaxSlot {
		l.shape, size = l.shape|chained, size+2*linkSize
		if l.blocks, l.inline = value/blockBytes, value%blockBytes; size+l.inline > slab.MaxSlot {
			l.blocks, l.inline = l.blocks+1, 0
		}
	}
	if l.class = slab.ClassOf(size + l.inline); l.class.Size() > size+l.inline {
		l.shape |= padded
	}
	l.cost += int64(l.class.Cost() + l.blocks*slab.MaxSlot)
}

func varintSize(n uint64) (size int) {
	for size = 1; n >= 0x80; n >>= 7 {
		size++
	}
	return size
}

// heapCost allows for the heap's rounding up, which for a small record is by at most about an eighth.
func heapCost(r Record) int64 {
	if len(r) < 4*heapPage {
		return int64(len(r) + len(r)/8)
	}
	return int64(len(r)+heapPage-1) / heapPage * heapPage
}

// SizeOf returns about how much memory a record of that length takes in a cache.
func SizeOf(length int) int64 {
	const usualHeader = 18
	if length > MaxInline {
		return int64(length+heapPage-1)/heapPage*heapPage + usualHeader + entryOverhead
	}
	return int64(length - recordHeader + length/128 + usualHeader + entryOverhead)
}

// writeKey fills in the part of a new head that never changes.
func (h head) writeKey(table uint64, key []byte) {
	b := binary.AppendUvarint(h[:tableAt], table)
	copy(h[len(binary.AppendUvarint(b, uint64(len(key)))):], key)
}

// writeValue fills in all that follows the link, and the blocks, which are chained already.
func (c *Cache) writeValue(h head, l *layout, value []byte) {
	h[shapeAt] = byte(l.shape)
	if l.shape&chained != 0 {
		binary.LittleEndian.PutUint32(h.link()[linkSize:], uint32(len(value)-l.inline))
		c.writeChain(readRef(h.link()), value[l.inline:])
	}
	rest := h.life()
	rest = rest[copy(rest, l.history[:l.historyLen]):]
	if rest = rest[copy(rest, value[:l.inline]):]; len(rest) > 0 {
		rest[len(rest)-1] = byte(len(rest))
	}
}

// record copies out the record at ref, whose head goes on with afterLife, and at most limit bytes
// of its value. It needs t's lock.
func (c *Cache) record(t *table, ref slab.Ref, h head, afterLife []byte, buffer *Buffer, limit int) Record {
	if h.shape()&external != 0 {
		return t.external[ref]
	}
	version, size := binary.Varint(afterLife)
	value := afterLife[size:]
	if h.shape()&padded != 0 {
		value = value[:len(value)-int(value[len(value)-1])]
	}
	key, _ := h.key()
	first, chainLength := h.chain()
	length := min(len(value)+chainLength, limit)
	value = value[:min(len(value), length)]
	r := append(NewRecord(buffer, t.space.id, t.group, t.version+uint64(version), key, length), value...)
	return c.appendChain(r, first, length-len(value))
}
