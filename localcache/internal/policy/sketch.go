package policy

import (
	"math/bits"
	"unsafe"

	"github.com/hearthcache/hearth/localcache/internal/cpu"
)

const sketchRows = 4

// A sketch remembers roughly how often keys that have left the cache were used. It is a
// count-min sketch of four-bit counters, a key's four all in one cache line.
type sketch struct{ blocks []block }

type block struct {
	counters [7]uint64
	// epoch is when the block was last aged. Aging it on use spares a pause to age them all.
	epoch Epoch
}

const (
	// keysPerBlock sizes a sketch at eight bytes for each entry of the cache.
	keysPerBlock = 8
	// A small cache gets twice that, up to this many blocks (512 KiB).
	cheapBlocks = 8192
)

func newSketch(entries int) sketch {
	blocks := entries/keysPerBlock + 1
	return sketch{make([]block, max(blocks, min(2*blocks, cheapBlocks)))}
}

func (s sketch) block(hash uint64, now Epoch) *block {
	i, _ := bits.Mul64(hash, uint64(len(s.blocks)))
	b := &s.blocks[i]
	for range min(now.erasSince(b.epoch), 4) {
		for i, word := range b.counters {
			b.counters[i] = word >> 1 & 0x7777777777777777
		}
	}
	b.epoch = now
	return b
}

//nolint:gosec // The address is only a hint to the processor.
func (s sketch) prefetch(hash uint64) {
	if s.blocks != nil {
		i, _ := bits.Mul64(hash, uint64(len(s.blocks)))
		cpu.PrepareWrite(unsafe.Pointer(&s.blocks[i]), nil)
	}
}

// counter returns the word and the shift of one of a key's counters.
func (b *block) counter(hash uint64, row int) (*uint64, uint64) {
	const perRow = 7 * 16 / sketchRows
	i := uint64(row)*perRow + (hash>>(8*row)&0xff)*perRow>>8
	return &b.counters[i/16], i % 16 * 4
}

func (s sketch) estimate(hash uint64, now Epoch) uint {
	b, lowest := s.block(hash, now), uint64(maxFrequency)
	for row := range sketchRows {
		word, shift := b.counter(hash, row)
		lowest = min(lowest, *word>>shift&maxFrequency)
	}
	return uint(lowest)
}

// raise makes a key's estimate at least frequency.
func (s sketch) raise(hash uint64, frequency uint, now Epoch) {
	b := s.block(hash, now)
	for row := range sketchRows {
		word, shift := b.counter(hash, row)
		if count := *word >> shift & maxFrequency; count < uint64(frequency) {
			*word += (uint64(frequency) - count) << shift
		}
	}
}
