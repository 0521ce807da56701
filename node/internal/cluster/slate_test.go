package cluster

import (
	"slices"
	"testing"
	"time"
)

func TestSlateGivesEveryCandidateItsTurn(t *testing.T) {
	var candidates []*partition
	for _, index := range []int{1, 4, 5, 8, 9} {
		candidates = append(candidates, &partition{index: index})
	}
	s := slate{width: 2}
	for _, want := range [][]int{{1, 4}, {5, 8}, {9, 1}, {4, 5}, {8, 9}, {1, 4}} {
		var got []int
		for _, p := range s.choose(candidates) {
			got = append(got, p.index)
		}
		if !slices.Equal(got, want) {
			t.Fatalf("chose %v, want %v", got, want)
		}
	}
}

func TestSlateFindsTheWidthThatARoundHasTimeFor(t *testing.T) {
	const all = 4096
	s := slate{width: all}
	// won returns how many partitions ten rounds win, if each takes that long for one.
	won := func(each time.Duration) (total int) {
		for range 10 {
			asked := min(s.width, all)
			took := time.Duration(asked) * each
			if s.learn(asked, took); took < roundLimit {
				total += asked
			}
		}
		return total
	}
	if got := won(roundLimit / 200); got < 500 {
		t.Errorf("ten rounds with time for 200 each won %d partitions", got)
	}
	if won(time.Microsecond); s.width < all {
		t.Errorf("after ten quick rounds the width is still %d", s.width)
	}
}
