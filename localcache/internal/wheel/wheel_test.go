package wheel

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func TestRandomTimersMatchAPlainList(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		span := func() int64 { return random.Int64N(1 << random.IntN(52)) }
		var w Wheel[int]
		var now int64
		timers := make([]Timer[int], 40)
		for step := range 1000 {
			i := random.IntN(len(timers))
			timers[i].Owner = i
			at := []int64{now + span(), now + span(), now - span(), Never}[random.IntN(4)]
			if w.Set(&timers[i], at); timers[i].At() != at {
				t.Fatalf("seed %d, step %d: set for %d, and At gives %d", seed, step, at, timers[i].At())
			}
			if random.IntN(4) > 0 {
				continue
			}
			now += span()
			var want []int
			earliest := int64(Never)
			for i := range timers {
				if earliest = min(earliest, timers[i].At()); timers[i].At() <= now {
					want = append(want, i)
				}
			}
			if got := slices.Sorted(slices.Values(w.Due(now))); !slices.Equal(got, want) {
				t.Fatalf("seed %d, step %d: %v are due, want %v", seed, step, got, want)
			}
			if next := w.Next(); next < now || next-Tick > max(earliest, now) {
				t.Fatalf("seed %d, step %d: Next is %d at %d, with a timer at %d", seed, step, next, now, earliest)
			}
		}
	}
}

func TestFarTimerTakesOneWakeUpForEachLevel(t *testing.T) {
	var w Wheel[int]
	var timer Timer[int]
	w.Set(&timer, 1<<62-1)
	for wakes := 1; len(w.Due(w.Next())) == 0; wakes++ {
		if wakes >= levels {
			t.Fatalf("not due after %d wake-ups", wakes)
		}
	}
	if w.Set(&timer, Never); w.Next() != Never {
		t.Fatalf("an empty wheel asks to be woken at %d", w.Next())
	}
}
