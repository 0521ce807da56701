package bytecache

import (
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/hearthcache/hearth/localcache/internal/slab"
)

const (
	bucketSlots = 12
	// An index is rebuilt for roomyLoad once its load, in percent, is past one of the others.
	minLoad, roomyLoad, maxLoad = 35, 78, 96
)

// A hash has a key's tag in its low byte, and its place in the index in its high bits.
type hash uint32

func (h hash) tag() uint8 { return max(uint8(h), 1) }

// A bucket is one cache line.
type bucket struct {
	tags [bucketSlots]uint8 // zero for an empty slot
	due  due
	refs [bucketSlots]slab.Ref
}

// matches has bit i set if slot i has the tag.
func (b *bucket) matches(tag uint8) uint {
	const ones, low7, gather = 0x0101010101010101, 0x7f7f7f7f7f7f7f7f, 0x0102040810204080
	equal := func(word uint64) uint {
		word ^= ones * uint64(tag)
		return uint((^(word&low7 + low7 | word | low7) >> 7) * gather >> 56)
	}
	return equal(binary.LittleEndian.Uint64(b.tags[:])) | equal(uint64(binary.LittleEndian.Uint32(b.tags[8:])))&0xf<<8
}

func (b *bucket) add(tag uint8, ref slab.Ref, by due) bool {
	empty := b.matches(0)
	if empty == 0 {
		return false
	}
	slot := bits.TrailingZeros(empty)
	b.tags[slot], b.refs[slot], b.due = tag, ref, b.due.earlier(by)
	return true
}

// A place is a slot of a bucket. The zero value is none.
type place struct {
	*bucket
	slot int
}

func (p place) ref() slab.Ref { return p.refs[p.slot] }
func (p place) clear()        { p.tags[p.slot], p.refs[p.slot] = 0, 0 }

// An index is a cuckoo hash table. A key is in one of two buckets, and either follows from the
// other and the tag. So an entry can make way for another unread, and the index can be nearly full.
type index []bucket

// newIndex has room for some more than entries. It takes all that the heap would round up to.
func newIndex(entries int) index {
	x := slices.Grow(index(nil), entries*100/(roomyLoad*bucketSlots)+1)
	return x[:cap(x)]
}

func (x index) crowded(entries int) bool { return entries*100 > len(x)*bucketSlots*maxLoad }
func (x index) sparse(entries int) bool {
	return len(x) > 2 && entries*100 < len(x)*bucketSlots*minLoad
}

func (x index) home(h hash) int { return int(uint64(h) * uint64(len(x)) >> 32) }

func (x index) other(bucket int, tag uint8) int {
	const scatter = 0x9e3779b1
	other := x.home(hash(tag)*scatter) - bucket
	if other < 0 {
		other += len(x)
	}
	return other
}

// candidates yields the places that may have the key with hash h.
func (x index) candidates(h hash, yield func(place) bool) {
	if len(x) == 0 {
		return
	}
	for i, home := x.home(h), true; ; home = false {
		b := &x[i]
		for m := b.matches(h.tag()); m != 0; m &= m - 1 {
			if !yield(place{b, bits.TrailingZeros(m)}) {
				return
			}
		}
		if i = x.other(i, h.tag()); !home || &x[i] == b {
			return
		}
	}
}

func (x index) prefetch(h hash) {
	if len(x) > 0 {
		home := x.home(h)
		slab.Prefetch(&x[home])
		slab.Prefetch(&x[x.other(home, h.tag())])
	}
}

// add reports false if there is no room, even with one entry moved to its other bucket.
func (x index) add(h hash, ref slab.Ref, by due) bool {
	home := x.home(h)
	both := [2]int{home, x.other(home, h.tag())}
	if x[home].add(h.tag(), ref, by) || x[both[1]].add(h.tag(), ref, by) {
		return true
	}
	for _, i := range both {
		b := &x[i]
		for slot, tag := range b.tags {
			if x[x.other(i, tag)].add(tag, b.refs[slot], b.due) {
				place{b, slot}.clear()
				return b.add(h.tag(), ref, by)
			}
		}
	}
	return false
}

// replace reports whether the index had from.
func (x index) replace(h hash, from, to slab.Ref) (found bool) {
	x.candidates(h, func(p place) bool {
		if found = p.ref() == from; found {
			p.refs[p.slot] = to
		}
		return !found
	})
	return found
}

func (b *bucket) empty() int { return bits.OnesCount(b.matches(0)) }
