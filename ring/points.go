package ring

import (
	"strconv"

	"github.com/cespare/xxhash/v2"
)

// points is one member's place in every arc: a one-to-one map between
// partitions and distances, computed either way by a Feistel network over the
// two halves of a partition's number. The value is the network's key.
type points uint64

const (
	halfBits = 6 // Partitions is 1 << (2 * halfBits)
	halfMask = 1<<halfBits - 1
	rounds   = 4
)

func pointsOf(member string) points { return points(xxhash.Sum64String(member)) }

// pointsFor returns the points of a member of that weight. A greater weight only
// adds points, so a change of weight moves no more partitions than it must.
func pointsFor(member string, weight int) []points {
	all := []points{pointsOf(member)}
	for unit := 1; unit < weight; unit++ {
		all = append(all, pointsOf(member+"\x00"+strconv.Itoa(unit)))
	}
	return all
}

// partitionAt returns the partition from which the member is at that distance.
func (k points) partitionAt(distance int) int {
	left, right := distance>>halfBits, distance&halfMask
	for round := range rounds {
		left, right = right, left^k.scramble(round, right)
	}
	return left<<halfBits | right
}

// distanceFrom is the inverse of partitionAt.
func (k points) distanceFrom(partition int) int {
	left, right := partition>>halfBits, partition&halfMask
	for round := rounds - 1; round >= 0; round-- {
		left, right = right^k.scramble(round, left), left
	}
	return left<<halfBits | right
}

// scramble is the round function. Its multipliers are two of xxhash's primes.
func (k points) scramble(round, half int) int {
	x := (uint64(k) + uint64(round<<halfBits|half)) * 0x9E3779B185EBCA87
	x = (x ^ x>>32) * 0xC2B2AE3D27D4EB4F
	return int(x >> (64 - halfBits))
}
