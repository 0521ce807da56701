package election

import (
	"slices"
	"testing"
	"time"
)

func TestBatchGivesEveryCandidateItsTurn(t *testing.T) {
	candidates, s := []int{1, 4, 5, 8, 9}, NewBatch(2, RoundLimit)
	for _, want := range [][]int{{1, 4}, {5, 8}, {9, 1}, {4, 5}, {8, 9}, {1, 4}} {
		if got := s.Choose(candidates); !slices.Equal(got, want) {
			t.Fatalf("chose %v, want %v", got, want)
		}
	}
}

func TestBatchFindsTheSizeThatARoundHasTimeFor(t *testing.T) {
	const all = 4096
	s := NewBatch(all, RoundLimit)
	// won returns how many partitions ten rounds win, if each takes that long for one.
	won := func(each time.Duration) (total int) {
		for range 10 {
			asked := min(s.size, all)
			took := time.Duration(asked) * each
			if s.Learn(asked, took); took < RoundLimit {
				total += asked
			}
		}
		return total
	}
	if got := won(RoundLimit / 200); got < 500 {
		t.Errorf("ten rounds with time for 200 each won %d partitions", got)
	}
	if won(time.Microsecond); s.size < all {
		t.Errorf("after ten quick rounds the size is still %d", s.size)
	}
}
