package bytecache

import (
	"testing"
	"testing/synctest"
	"time"
)

const shareCapacity = 4 * mebibyte

func near(bytes int64, share float64) bool {
	return float64(bytes) > (share-0.03)*shareCapacity && float64(bytes) < (share+0.03)*shareCapacity
}

func TestASpaceWithinItsMinimumLosesNothingToFloodsOrAShortage(t *testing.T) {
	c := newCache(t, Config{Groups: 16, Capacity: shareCapacity})
	sessions, flood := c.NewSpace(0, Share{Min: 0.25}), c.NewSpace(1, Share{})
	fill(sessions, 0, 5000, 128)
	for i, size := range []int{128, 20_000, 300_000, 3 * mebibyte, shareCapacity - 1000, 700} {
		fill(flood, i<<20, i<<20+2*shareCapacity/size, size)
	}
	c.Resize(mebibyte, shareCapacity)
	fill(flood, 0, 10_000, 128)
	if n := held(t, sessions, 0, 5000); n != 5000 || flood.Bytes() == 0 {
		t.Errorf("%d of 5000 are left, beside %d bytes of the flood", n, flood.Bytes())
	}
	if c.Resize(mebibyte/2, shareCapacity); sessions.Bytes() > mebibyte/2 || flood.Bytes() != 0 {
		t.Errorf("a reserve that cannot fit has %d bytes, and the flood %d", sessions.Bytes(), flood.Bytes())
	}
}

func TestAnUnusedReserveIsLentAndTakenBack(t *testing.T) {
	c := newCache(t, Config{Groups: 16, Capacity: shareCapacity})
	owner, borrower := c.NewSpace(0, Share{Min: 0.5}), c.NewSpace(1, Share{})
	fill(owner, 0, 1, 128)
	if fill(borrower, 0, 50_000, 128); !near(borrower.Bytes(), 1) {
		t.Errorf("the borrower has %d bytes", borrower.Bytes())
	}
	for i := range 1900 {
		fill(owner, i, i+1, 1000)
		fill(borrower, 50_000+20*i, 50_000+20*i+20, 128)
	}
	if n := held(t, owner, 0, 1900); n != 1900 {
		t.Errorf("the owner has %d of 1900", n)
	}
}

func TestASpaceAtItsMaximumEvictsItsOwn(t *testing.T) {
	var lost [2]int
	c := newCache(t, Config{Groups: 16, Capacity: shareCapacity, OnLoss: func(r Record, _ Cause) { lost[r.Space()]++ }})
	capped, other := c.NewSpace(0, Share{Max: 0.25}), c.NewSpace(1, Share{})
	fill(other, 0, 15_000, 128)
	fill(capped, 0, 50_000, 128)
	fill(capped, 0, 1, 2*mebibyte)
	if !near(capped.Bytes(), 0.25) || lost[1] != 0 || held(t, capped, 49_900, 50_000) != 100 || held(t, capped, 0, 1) != 0 {
		t.Errorf("it has %d bytes, and the losses are %v", capped.Bytes(), lost)
	}
}

func TestRoomThatNobodyHasReservedGoesToTheSpaceInUse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := newCache(t, Config{Groups: 16, Capacity: shareCapacity})
		a, b := c.NewSpace(0, Share{Min: 0.1}), c.NewSpace(1, Share{Min: 0.2})
		busy := func(s *Space) {
			for i := 0; i < 60_000; i += 100 {
				time.Sleep(time.Millisecond)
				fill(s, i, i+100, 128)
			}
		}
		busy(a)
		if busy(b); !near(a.Bytes(), 0.1) {
			t.Errorf("the idle space keeps %d bytes", a.Bytes())
		}
		if busy(a); !near(b.Bytes(), 0.2) {
			t.Errorf("the space that is idle now keeps %d bytes", b.Bytes())
		}
	})
}

func TestASpaceGetsAShareWhileTheCacheIsFull(t *testing.T) {
	c := newCache(t, Config{Groups: 16, Capacity: shareCapacity})
	sessions, flood := c.NewSpace(0, Share{}), c.NewSpace(1, Share{})
	fill(flood, 0, 50_000, 128)
	fill(sessions, 0, 5000, 128)
	before := held(t, sessions, 0, 5000)
	sessions.SetShare(Share{Min: 0.25})
	if fill(flood, 50_000, 150_000, 128); held(t, sessions, 0, 5000) != before || before < 1000 {
		t.Errorf("%d of %d are left", held(t, sessions, 0, 5000), before)
	}

	flood.SetShare(Share{Max: 0.3})
	if !near(flood.Bytes(), 0.3) {
		t.Errorf("the capped space has %d bytes", flood.Bytes())
	}
	sessions.SetShare(Share{})
	flood.SetShare(Share{})
	late := c.NewSpace(2, Share{})
	if fill(late, 0, 200_000, 128); !near(sessions.Bytes()+flood.Bytes()+late.Bytes(), 1) || late.Bytes() < shareCapacity/2 {
		t.Errorf("with no shares, the spaces have %d, %d and %d bytes", sessions.Bytes(), flood.Bytes(), late.Bytes())
	}
}
