package policy

import "math/bits"

// ghosts remembers roughly the last keys evicted from one area: a newer key overwrites an older
// one at random. A miss on one of them would have been a hit had the area been that much larger.
type ghosts []uint16

func (g ghosts) slot(hash uint64) *uint16 {
	i, _ := bits.Mul64(hash, uint64(len(g)))
	return &g[i]
}

func fingerprint(hash uint64) uint16 { return uint16(hash) | 1 }

func (g ghosts) add(hash uint64) { *g.slot(hash) = fingerprint(hash) }

func (g ghosts) has(hash uint64) bool { return *g.slot(hash) == fingerprint(hash) }
