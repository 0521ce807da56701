package loadgen

import (
	"errors"
	"math"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func near(got, want time.Duration) bool { return (got - want).Abs() <= want/100 }

func TestHistogramIsWithinOnePercent(t *testing.T) {
	for _, d := range []time.Duration{0, 1, 63, 64, 127, 128, 129, time.Millisecond, time.Hour, math.MaxInt64} {
		var h Histogram
		if h.Record(d); !near(h.Quantile(0.5), d) {
			t.Errorf("%d came back as %d", d, h.Quantile(0.5))
		}
	}
	var h Histogram
	for i := range 1000 {
		h.Record(time.Duration(i+1) * time.Microsecond)
	}
	for q, want := range map[float64]int{0: 1, 0.5: 500, 0.9: 900, 1: 1000} {
		if got := h.Quantile(q); !near(got, time.Duration(want)*time.Microsecond) {
			t.Errorf("quantile %v is %v, want %d µs", q, got, want)
		}
	}
}

func TestSampledRunCountsEveryCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var m Meter
		took, err := m.Run(t.Context(), Plan{Callers: 4, Duration: time.Second, TimeEvery: 16}, func() Op {
			return func(uint64) error {
				time.Sleep(3 * time.Millisecond)
				return nil
			}
		})
		if calls, p50 := m.Calls.Load(), m.Latency.Quantile(0.5); err != nil || calls != 4*334 || took != 1002*time.Millisecond || !near(p50, 3*time.Millisecond) {
			t.Errorf("%d calls in %v with p50 %v: %v", calls, took, p50, err)
		}
	})
}

// One call of 1,000 stalls for the whole run. Timed from when they were sent,
// the others would all look instant.
func TestPacedRunChargesAStallToEveryCallHeldUp(t *testing.T) {
	const stall = 50 * time.Millisecond
	var m Meter
	_, err := m.Run(t.Context(), Plan{Callers: 1, Duration: stall, Rate: 20_000}, func() Op {
		return func(uint64) error {
			if m.Calls.Load() == 0 {
				time.Sleep(stall)
			}
			return nil
		}
	})
	if calls, p50 := m.Calls.Load(), m.Latency.Quantile(0.5); err != nil || calls != 1000 || p50 < stall*45/100 {
		t.Errorf("%d calls with p50 %v: %v", calls, p50, err)
	}
}

func TestAnErrorEndsARun(t *testing.T) {
	broken := errors.New("broken")
	for _, rate := range []int{0, 1000} {
		var calls atomic.Int64
		_, err := new(Meter).Run(t.Context(), Plan{Callers: 4, Duration: time.Hour, Rate: rate}, func() Op {
			return func(uint64) error {
				if calls.Add(1) == 3 {
					return broken
				}
				return nil
			}
		})
		if !errors.Is(err, broken) {
			t.Errorf("rate %d: got %v", rate, err)
		}
	}
}

func TestDataTellsOneKeysValueFromAnothers(t *testing.T) {
	d := NewData("k:", 100, 16)
	if key := d.Key(42); key != "k:00000042" {
		t.Errorf("key 42 is %q", key)
	}
	if err := d.Check(42, NewData("k:", 100, 16).Value(42)); err != nil {
		t.Error(err)
	}
	for _, wrong := range [][]byte{nil, d.Value(43), d.Value(42)[:15]} {
		if err := d.Check(42, wrong); !errors.Is(err, ErrWrongValue) {
			t.Errorf("%x gave %v", wrong, err)
		}
	}
}

func TestEveryKeyIsBothReadAndWrittenInProportion(t *testing.T) {
	d, random := NewData("", 4, 0), rand.NewPCG(1, 2)
	var writes [4]int
	for range 40_000 {
		if r := random.Uint64(); Writes(r, 10) {
			writes[d.Pick(r)]++
		}
	}
	for key, n := range writes {
		if n < 900 || n > 1100 {
			t.Errorf("key %d was written %d times, want about 1,000", key, n)
		}
	}
	if Writes(0, 0) || !Writes(math.MaxUint64, 100) {
		t.Error("0% and 100% are not exact")
	}
}

func TestFormats(t *testing.T) {
	for _, pair := range [][2]string{
		{FormatLatency(999), "999 ns"}, {FormatLatency(1234), "1.23 µs"}, {FormatLatency(999_600), "1.00 ms"},
		{FormatLatency(12 * time.Second), "12.0 s"}, {FormatCount(999.4), "999"}, {FormatCount(1234567), "1,234,567"},
	} {
		if pair[0] != pair[1] {
			t.Errorf("got %q, want %q", pair[0], pair[1])
		}
	}
}

// BenchmarkOwnCost reports what the generator adds to each call, and to each paced latency.
func BenchmarkOwnCost(b *testing.B) {
	d := NewData("bench:__", 100_000, 128)
	op := func(random uint64) error {
		i := d.Pick(random)
		return d.Check(i, d.Value(i))
	}
	for b.Loop() {
		var flatOut, paced Meter
		took, err := flatOut.Run(b.Context(), Plan{Callers: 1, Duration: time.Second / 2, TimeEvery: 16}, func() Op { return op })
		_, pacedErr := paced.Run(b.Context(), Plan{Callers: 256, Duration: time.Second / 2, Rate: 10_000}, func() Op { return op })
		if err := errors.Join(err, pacedErr); err != nil {
			b.Fatal(err)
		}
		b.ReportMetric(float64(took)/float64(flatOut.Calls.Load()), "ns/op")
		b.ReportMetric(float64(paced.Latency.Quantile(0.5)), "paced-p50-ns")
		b.ReportMetric(float64(paced.Latency.Quantile(0.99)), "paced-p99-ns")
	}
}
