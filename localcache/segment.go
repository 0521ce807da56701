package localcache

import (
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/hearthcache/hearth/localcache/internal/wheel"
)

const (
	bucketSlots = 7 // with their tags, one cache line

	lowBits  = 0x0001010101010101 // the low bit of each tag
	highBits = lowBits << 7       // set in the tag of a slot in use

	passedShift = 8 * bucketSlots
	maxPassed   = 0xff // a count that reaches this stays there
)

// A bucket holds up to seven entries. Its tags word has a byte of each one's hash, and in the
// top byte the number of entries that found the bucket full and went on to the next.
type bucket[K comparable, V any] struct {
	tags  atomic.Uint64
	slots [bucketSlots]atomic.Pointer[entry[K, V]]
}

// A segment is a small open-addressed hash table for the hashes that begin with its prefix.
// An entry never moves within it, so readers need no lock. To grow or shrink, it is copied
// and then never written again; a reader still in it sees a state that held during its call.
type segment[K comparable, V any] struct {
	buckets []bucket[K, V]
	depth   uint32 // bits in the prefix
	prefix  uint32 // in the top bits
	table   uint32

	// The shard's lock guards the rest.
	due   []int64 // for each bucket, an instant no later than any deadline in it
	timer wheel.Timer[*segment[K, V]]
	index int32 // in the shard's list, or -1 once retired
	count int32
	_     [16]byte // to two cache lines, so that readers keep the first while the second changes
}

// A place is a slot in a segment.
type place struct{ bucket, slot int }

func newSegment[K comparable, V any](table, prefix, depth uint32, buckets int) *segment[K, V] {
	s := &segment[K, V]{table: table, prefix: prefix, depth: depth}
	// Use all of the allocator's size class.
	s.buckets = slices.Grow(s.buckets, buckets)
	s.buckets = s.buckets[:cap(s.buckets)]
	s.due = slices.Repeat([]int64{never}, len(s.buckets))
	s.timer.Owner = s
	return s
}

func tagOf(hash uint32) uint64 { return uint64(hash&0x7f | 0x80) }

// matches sets the high bit of each byte of tags that equals hash's tag, and rarely of another.
func matches(tags uint64, hash uint32) uint64 {
	x := tags ^ tagOf(hash)*lowBits
	return (x - lowBits) &^ x & highBits
}

func firstSlot(mask uint64) int { return bits.TrailingZeros64(mask) >> 3 }

// likely guesses hash's entry from the tags alone, or returns nil. The bucket may be nil.
func (b *bucket[K, V]) likely(hash uint32) *entry[K, V] {
	if b != nil {
		if m := matches(b.tags.Load(), hash); m != 0 {
			return b.slots[firstSlot(m)].Load()
		}
	}
	return nil
}

func (s *segment[K, V]) home(hash uint32) int {
	return int(uint64(hash<<(s.depth&31)) * uint64(len(s.buckets)) >> 32)
}

func (s *segment[K, V]) after(b int) int {
	if b+1 == len(s.buckets) {
		return 0
	}
	return b + 1
}

// end is the first hash past the segment's range.
func (s *segment[K, V]) end() uint64 { return uint64(s.prefix) + 1<<(32-s.depth) }

// find returns key's entry, or nil. The segment may be nil.
func (s *segment[K, V]) find(hash uint32, key K) (*entry[K, V], place) {
	if s == nil {
		return nil, place{}
	}
	at := s.home(hash)
	for range s.buckets {
		b := &s.buckets[at]
		tags := b.tags.Load()
		for m := matches(tags, hash); m != 0; m &= m - 1 {
			slot := firstSlot(m)
			// The hash spares a false match the cache miss on the bytes of its key.
			if e := b.slots[slot].Load(); e != nil && e.hash == hash && e.key == key {
				return e, place{at, slot}
			}
		}
		if tags>>passedShift == 0 {
			break
		}
		at = s.after(at)
	}
	return nil, place{}
}

// findHash is find for the eviction policy, which remembers hashes and no keys.
func (s *segment[K, V]) findHash(hash uint32) (*entry[K, V], place) {
	if s == nil {
		return nil, place{}
	}
	at := s.home(hash)
	for range s.buckets {
		b := &s.buckets[at]
		tags := b.tags.Load()
		for m := matches(tags, hash); m != 0; m &= m - 1 {
			if e := b.slots[firstSlot(m)].Load(); e != nil && e.hash == hash {
				return e, place{at, firstSlot(m)}
			}
		}
		if tags>>passedShift == 0 {
			break
		}
		at = s.after(at)
	}
	return nil, place{}
}

// insert adds an entry whose key is absent, and returns its bucket. The segment has room.
func (s *segment[K, V]) insert(e *entry[K, V]) int {
	for at := s.home(e.hash); ; at = s.after(at) {
		b := &s.buckets[at]
		tags := b.tags.Load()
		if free := ^tags & highBits; free != 0 {
			slot := firstSlot(free)
			b.slots[slot].Store(e)
			b.tags.Store(tags | tagOf(e.hash)<<(8*slot))
			s.count++
			return at
		}
		if tags>>passedShift < maxPassed {
			b.tags.Store(tags + 1<<passedShift)
		}
	}
}

func (s *segment[K, V]) remove(hash uint32, p place) {
	b := &s.buckets[p.bucket]
	b.tags.Store(b.tags.Load() &^ (0xff << (8 * p.slot)))
	b.slots[p.slot].Store(nil)
	s.count--
	for at := s.home(hash); at != p.bucket; at = s.after(at) {
		if tags := s.buckets[at].tags.Load(); tags>>passedShift < maxPassed {
			s.buckets[at].tags.Store(tags - 1<<passedShift)
		}
	}
}

// all yields every entry. The loop body may remove the one that it is given.
func (s *segment[K, V]) all(yield func(*entry[K, V], place) bool) {
	for at := range s.buckets {
		for slot := range bucketSlots {
			if e := s.buckets[at].slots[slot].Load(); e != nil && !yield(e, place{at, slot}) {
				return
			}
		}
	}
}
