package policy

import (
	"math/rand/v2"
	"slices"
	"testing"
)

const era = Epoch(1 << tickBits)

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
	old := usedTimes(6, 3).Promoted().Freeze()
	u := WithHits(MaxHits).Succeeding(old)
	if u.Hits() != MaxHits || u.frequency(3) != 6 || !u.InMain() || u.Frozen() {
		t.Fatalf("%b succeeds %b", u, old)
	}
}

func TestInsertedEntryIsUnreadUnlessItWasMissedOrHadHits(t *testing.T) {
	for _, tc := range []struct {
		before    Usage
		missed    bool
		unread    bool
		frequency uint
	}{
		{0, false, true, 1},
		{0, true, false, 1},
		{WithHits(1), false, false, 2},
		{WithHits(MaxHits), false, false, maxFrequency},
		{WithHits(0).Succeeding(usedTimes(4, 7).Promoted()), false, false, 5},
	} {
		u := tc.before.Inserted(tc.missed, 7)
		if (u&unread != 0) != tc.unread || u.frequency(7) != tc.frequency || u.InMain() || u.Hits() != tc.before.Hits() {
			t.Errorf("%+v became %b", tc, u)
		}
	}
}

func TestUnreadRareOrOldEntriesAreWorthLess(t *testing.T) {
	const now = 9
	var worths []int
	for _, u := range []Usage{Usage(0).Inserted(false, now), usedTimes(1, 1), usedTimes(1, now), usedTimes(5, 1), usedTimes(4, 2)} {
		worths = append(worths, u.worth(now, false))
	}
	if !slices.IsSorted(worths) {
		t.Errorf("worth is out of order: %v", worths)
	}
}

func TestGhostIsRecalledOnceWithItsAreaAndShortfall(t *testing.T) {
	g := newGhosts(1000)
	g.add(ID(1).hash(), usedTimes(1, 5).Promoted())
	g.add(ID(2).hash(), usedTimes(1, 6).Promoted())
	g.add(ID(3).hash(), usedTimes(1, 7))
	for _, id := range []ID{1, 1, 4} {
		g.recall(id.hash(), wasMissed)
	}
	count := 0
	for found, keys := range g.drain {
		if count++; found.area() != mainArea || found.lastUse() != 5 || g.shortfall(found) != 2 || keys != 1 {
			t.Errorf("recalled %b, for %v keys", found, keys)
		}
	}
	if count != 1 {
		t.Errorf("recalled %d ghosts", count)
	}
}

func TestSampledGhostsStandForAllKeys(t *testing.T) {
	const entries, evicted = 100_000, 40_000
	g, total := newGhosts(entries), 0.0
	for id := range ID(evicted) {
		g.add(id.hash(), 0)
	}
	for id := range ID(evicted) { // more than can wait to be drained
		g.recall(id.hash(), wasMissed)
	}
	for _, keys := range g.drain {
		total += keys
	}
	if total < 0.8*evicted || total > 1.1*evicted {
		t.Errorf("the ghosts of %d keys stand for %v", evicted, total)
	}
}

func TestWindowGrowsOrShrinksByWhichEvictionsAreRegretted(t *testing.T) {
	b := balance{entries: 1000, share: 0.5}
	for _, tc := range []struct {
		regretted ghost
		want      float64
	}{{wasMissed, 1}, {fromMain, minShare}, {0, calmShare}} {
		for range 2000 {
			b.regret(tc.regretted, 1, 1, 0)
		}
		if b.share != tc.want {
			t.Errorf("the window's share is %v, want %v", b.share, tc.want)
		}
	}
}

func TestStrayRegretLeavesACalmWindowAlone(t *testing.T) {
	b := balance{entries: 1000, share: minShare, calm: calmTicks}
	if b.regret(wasMissed, 1, 1, 900); b.share != minShare {
		t.Errorf("the window's share is %v", b.share)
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
	if uses := int(2 * hits); now.erasSince(0) != 1 || uses < usesPerEra*entries || uses > (usesPerEra+1)*entries {
		t.Fatalf("epoch %d after %d uses", now, uses)
	}
}

func TestWindowYieldsIDsByTickAndThenInOrder(t *testing.T) {
	type record struct {
		id   ID
		tick int
	}
	random := rand.New(rand.NewPCG(1, 2))
	now := 1<<tickBits - 2*windowTicks // the ticks wrap
	w := window{now: tick(now), oldest: tick(now)}
	var model []record
	var next ID
	for round := range 5 * windowTicks {
		now++
		w.advance()
		for range random.IntN(lookahead) {
			next += 1 + next>>8 // through every width
			used := now - random.IntN(3)*random.IntN(5)
			w.push(next, tick(used))
			model = append(model, record{next, used})
		}
		if round%(2*windowTicks) < windowTicks*3/2 {
			continue // so that the oldest queues are merged
		}
		slices.SortStableFunc(model, func(a, b record) int { return a.tick - b.tick })
		for range min(random.IntN(6*lookahead), len(model)) {
			if got := w.pop(); got != model[0].id {
				t.Fatalf("got %d, want %d", got, model[0].id)
			}
			model = model[1:]
		}
		if w.len != len(model) {
			t.Fatalf("length %d, want %d", w.len, len(model))
		}
	}
}
