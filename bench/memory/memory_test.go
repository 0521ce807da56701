package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/loadgen"
	"github.com/hearthcache/hearth/internal/units"
)

func TestAFillWritesAtLeastWhatIsAsked(t *testing.T) {
	for valueSize, want := range map[int]int{16: 2_033_602, units.MiB: 256} {
		if got := (fill{valueSize: valueSize}).keysPerTenth(10 * 256 * units.MiB); got != want {
			t.Errorf("values of %d bytes: %d keys in a tenth, want %d", valueSize, got, want)
		}
	}
}

func TestEntriesAreScaledToTheSameMemory(t *testing.T) {
	if got := (holding{entries: 1000, resident: 500}).entriesIn(400); got != 800 {
		t.Errorf("got %v, want 800", got)
	}
}

func TestTrendIgnoresWarmingAndSpikesButNotALeak(t *testing.T) {
	for name, c := range map[string]struct {
		values []float64
		flat   bool
	}{
		"warming": {[]float64{10, 50, 90, 100, 100, 100, 101, 100, 102}, true},
		"spike":   {[]float64{100, 100, 100, 100, 100, 100, 100, 100, 300}, true},
		"slack":   {[]float64{10, 10, 10, 10, 10, 10, 12, 12, 12}, true},
		"leak":    {[]float64{100, 103, 106, 109, 112, 115, 118, 121, 124}, false},
	} {
		if _, _, flat := (series{slack: 2, values: c.values}).trend(); flat != c.flat {
			t.Errorf("%s: flat is %v", name, flat)
		}
	}
}

func TestStrainIsCountedAndAWrongValueIsNot(t *testing.T) {
	var errs tally
	for _, err := range []error{nil, cache.ErrOverloaded, cache.ErrOverloaded, fmt.Errorf("%w: %w", cache.ErrOutcomeUnknown, context.DeadlineExceeded)} {
		if err := errs.tolerate(err); err != nil {
			t.Error(err)
		}
	}
	if err := errs.tolerate(loadgen.ErrWrongValue); !errors.Is(err, loadgen.ErrWrongValue) || errs.String() != "1 outcome unknown, 2 overloaded" {
		t.Errorf("got %v and %q", err, &errs)
	}
}

func TestAFillRuns(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("resident memory is read from Linux's /proc")
	}
	var out strings.Builder
	if err := parse([]string{"-scenarios", "^fill/4KiB", "-max-memory", "64MiB", "-times", "1"}, &out, io.Discard).run(t.Context()); err != nil {
		t.Fatal(err)
	}
	if !regexp.MustCompile(`\| fill/4KiB +\| +[1-9][\d.]+ MiB \|`).MatchString(out.String()) {
		t.Errorf("no peak in\n%s", &out)
	}
}
