package slab

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestEverySizeHasAClassThatWastesLittle(t *testing.T) {
	for size := 1; size <= MaxSlot; size++ {
		if class := ClassOf(size); class == Blocks || class.Size() < size || class.Cost() > max(size, minSlot)*107/100+grain {
			t.Fatalf("%d bytes get class %d, of %d bytes that cost %d", size, class, class.Size(), class.Cost())
		}
	}
}

func TestCompactionKeepsEverySlotAndFreesTheGaps(t *testing.T) {
	s, random := &Slab{Poison: true}, rand.New(rand.NewPCG(1, 2))
	defer s.Close()
	live := map[Ref]byte{}
	for i := range 40_000 { // more than one arena
		ref := s.Alloc([]Class{Blocks, ClassOf(minSlot), ClassOf(700)}[i%3])
		live[ref] = byte(random.IntN(poisonByte))
		copy(s.Bytes(ref), bytes.Repeat([]byte{live[ref]}, MaxSlot))
	}
	for ref := range live {
		if slot := s.Bytes(ref); random.IntN(10) > 0 {
			s.Free(ref)
			if delete(live, ref); slot[len(slot)-1] != poisonByte {
				t.Fatal("a slot that is freed is not poisoned")
			}
		}
	}
	for more := true; more; {
		more = s.Release() || s.Compact(func(from, to Ref) {
			copy(s.Bytes(to), s.Bytes(from))
			live[to] = live[from]
			delete(live, from)
		})
	}
	var used int64
	for ref, mark := range live {
		if used += int64(s.Class(ref).Cost()); bytes.Count(s.Bytes(ref), []byte{mark}) != s.Class(ref).Size() {
			t.Fatalf("slot %d is damaged", ref)
		}
	}
	if all, _ := s.Resident(); used != s.Used() || all > used+4*ChunkSize || s.Gaps() != 0 {
		t.Errorf("%d bytes count as %d and take %d", used, s.Used(), all)
	}
}
