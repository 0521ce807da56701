package wire_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

func TestClockConvertsTimesAndKeepsNone(t *testing.T) {
	clock, longAgo := wire.NewClock(-5*time.Minute), time.Now().Add(-10000*time.Hour)
	if reading := clock.Of(longAgo); reading <= 0 || !clock.At(reading).Equal(longAgo) {
		t.Errorf("%v read as %d, which is %v", longAgo, reading, clock.At(reading))
	}
	if clock.Of(time.Time{}) != 0 || !clock.At(0).IsZero() || wire.Time(0).Shift(time.Hour) != 0 {
		t.Error("none became a time")
	}
}

// A deadline that is shifted by the bound must never come late.
func TestOffsetIsACloseLowerBoundDespiteDelaysAndDrift(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, drift := range []time.Duration{-2500, 1e15, 2500} { // the peer gains one part in so many
		var offset wire.Offset
		truth := func(now wire.Time) time.Duration { return 5*time.Minute + time.Duration(now)/drift }
		for i := range 1000 {
			sent, delay := wire.Time(0).Add(time.Duration(i+1)*time.Second), time.Millisecond
			if i%10 > 0 {
				delay += time.Duration(random.Int64N(int64(900 * time.Millisecond)))
			}
			now := sent.Add(delay)
			offset.Observe(sent.Add(truth(sent)), now)
			if short := truth(now) - offset.Get(); short < 0 || short > 11*time.Millisecond {
				t.Fatalf("drift %d, stamp %d: the bound is %v below the truth", drift, i, short)
			}
		}
	}
}
