package slab

const (
	// ChunkSize is the unit in which memory is taken from the system and given back.
	ChunkSize = 32 << 10
	// MaxSlot is the size of the largest slot.
	MaxSlot = 2 << 10

	minSlot = 32
	grain   = 4
	// Each size is at least a part in growth above the one before. That is the most that rounding
	// up wastes, until so few slots fit a chunk that one fewer is a larger step.
	growth = 64
)

// A Class is a size of slot.
type Class uint8

// Blocks is a second class of MaxSlot bytes, which ClassOf never gives. It lets a caller tell the
// pieces of large values from its other slots.
const Blocks Class = 0

type geometry struct{ size, perChunk, cost int }

var geometries, classOfGrains = makeClasses()

func makeClasses() (all []geometry, byGrains [MaxSlot/grain + 1]Class) {
	all = append(all, geometry{MaxSlot, ChunkSize / MaxSlot, MaxSlot})
	for size, next := minSlot, 0; size <= MaxSlot; size += max(size/growth/grain, 1) * grain {
		perChunk := ChunkSize / size
		size = ChunkSize / perChunk / grain * grain
		for ; next <= size/grain; next++ {
			byGrains[next] = Class(len(all))
		}
		all = append(all, geometry{size, perChunk, (ChunkSize + perChunk - 1) / perChunk})
	}
	return all, byGrains
}

// ClassOf returns the smallest class that holds size bytes, which is at most MaxSlot.
func ClassOf(size int) Class { return classOfGrains[(size+grain-1)/grain] }

// Size returns the bytes in a slot.
func (c Class) Size() int { return geometries[c].size }

// Cost is Size with the slot's share of what is left over at the end of a chunk.
func (c Class) Cost() int { return geometries[c].cost }
