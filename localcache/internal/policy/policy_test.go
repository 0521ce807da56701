package policy

import (
	"math/rand/v2"
	"testing"
)

const era = Epoch(1 << epochBits)

func usedTimes(n int, now Epoch) (u Usage) {
	for range n {
		u = u.Hit(1, now)
	}
	return u
}

func TestFrequencySaturatesAndHalvesEachEra(t *testing.T) {
	for _, start := range []Epoch{0, 63 * era} { // the second wraps
		u := usedTimes(100, start)
		if u.Hits() != 100 || !u.Saturated(start) || u.Saturated(start+1) || usedTimes(14, start).Saturated(start) {
			t.Errorf("after 100 hits: %b", u)
		}
		for eras, want := range []uint{15, 7, 3, 1, 0} {
			if got := u.frequency(start + Epoch(eras)*era); got != want {
				t.Errorf("after %d eras: frequency %d, want %d", eras, got, want)
			}
		}
	}
}

func TestSuccessorTakesTheStandingAndKeepsItsOwnHits(t *testing.T) {
	old := New(10).Admit(1, usedTimes(5, 3), 3).Freeze()
	u := WithHits(MaxHits).Succeeding(old)
	if u.Hits() != MaxHits || u.frequency(3) != 6 || !u.InWindow() || u.Frozen() {
		t.Fatalf("%b succeeds %b", u, old)
	}
}

func TestRareOrOldEntriesAreWorthLess(t *testing.T) {
	const now = 9
	if usedTimes(1, now).Worth(now) >= usedTimes(5, 1).Worth(now) || usedTimes(5, 1).Worth(now) >= usedTimes(5, 2).Worth(now) {
		t.Error("worth is out of order")
	}
	if Displaces(usedTimes(1, now), usedTimes(1, now), now) || !Displaces(usedTimes(2, now), usedTimes(1, now), now) {
		t.Error("only a candidate that was used more may displace a victim")
	}
}

func TestReturningKeyKeepsItsFrequency(t *testing.T) {
	p := New(1000)
	p.Evicted(1, usedTimes(6, 0), 0)
	if back, fresh := p.Admit(1, 0, 0).frequency(0), p.Admit(2, 0, 0).frequency(0); back != 7 || fresh != 1 {
		t.Fatalf("frequencies %d and %d, want 7 and 1", back, fresh)
	}
}

func TestWindowGivesAnotherTurnOnlyForAUse(t *testing.T) {
	p := New(1000)
	u := p.Admit(1, 0, 0)
	if p.Requeue(p.Pop(), u) || !p.Requeue(1, u.Hit(1, 0)) || p.Requeue(p.Pop(), u.Hit(1, 0).Requeued()) || p.WindowLen() != 0 {
		t.Fatal("turns do not follow uses")
	}
}

func TestWindowGrowsOrShrinksByWhichEvictionsAreRegretted(t *testing.T) {
	p := New(1000)
	for _, tc := range []struct {
		evicted Usage
		want    float64
	}{{inWindow, maxWindow}, {0, minWindow}} {
		for id := range ID(2000) {
			id += ID(tc.evicted)
			p.Evicted(id, tc.evicted, 0)
			p.Admit(id, 0, 0)
		}
		if p.share != tc.want {
			t.Errorf("the window's share is %v, want %v", p.share, tc.want)
		}
	}
}

func TestWindowShrinksOnlyWhileNothingInItIsUsedAgain(t *testing.T) {
	for reuseEvery, want := range map[ID]float64{500: maxWindow, 1 << 30: minWindow} {
		p := New(1000)
		p.share = maxWindow
		for id := range ID(5000) {
			u := p.Admit(id, 0, 0)
			if id%reuseEvery == 0 {
				p.Requeue(p.Pop(), u.Hit(1, 0))
			}
			p.Requeue(p.Pop(), u)
		}
		if p.share != want {
			t.Errorf("with one key in %d used again the window's share is %v, want %v", reuseEvery, p.share, want)
		}
	}
}

func TestSketchNeverUnderestimatesAndSeldomOverestimates(t *testing.T) {
	const keys = 1000
	s, wrong := newSketch(keys), 0
	for id := range ID(keys) {
		s.raise(id.hash(), uint(id%16), 0)
	}
	for id := range ID(keys) {
		if got := s.estimate(id.hash(), 0); got < uint(id%16) {
			t.Fatalf("key %d: estimate %d", id, got)
		} else if got > uint(id%16) {
			wrong++
		}
	}
	if wrong > keys/50 {
		t.Errorf("%d estimates are too high", wrong)
	}
	if got := s.estimate(ID(15).hash(), 2*era); got != 3 {
		t.Errorf("15 is %d after two eras", got)
	}
}

func TestErasFollowUses(t *testing.T) {
	const entries = 6400
	var c Clock
	var hits uint64
	var now Epoch
	for now < era {
		var inserts int
		now, inserts = c.Advance(entries, func() uint64 { return hits })
		hits += uint64(inserts)
	}
	if uses := int(2 * hits); now != era || uses < usesPerEra*entries || uses > (usesPerEra+1)*entries {
		t.Fatalf("epoch %d after %d uses", now, uses)
	}
}

func TestQueueKeepsOrderAcrossChunks(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var q queue
	var pushed, popped ID
	for range 200 {
		for range random.IntN(2 * chunkLen) {
			q.push(pushed)
			pushed++
		}
		for range min(random.IntN(3*chunkLen), q.len) {
			if got := q.pop(); got != popped {
				t.Fatalf("got %d, want %d", got, popped)
			}
			popped++
		}
		if q.len != int(pushed-popped) {
			t.Fatalf("length %d, want %d", q.len, pushed-popped)
		}
	}
}
