package units

import (
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestSizesAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]int64{
		"512MiB": 512 << 20, "512 MiB": 512 << 20, "512\u00a0mib": 512 << 20, "512Mi": 512 << 20, "1.5GiB": 3 << 29,
		"512mb": 512e6, "512M": 512e6, "0.1gb": 1e8, "4k": 4000, "1024": 1024, "10 bytes": 10, "7B": 7,
	} {
		if got, err := ParseSize(text); got != want || err != nil {
			t.Errorf("%q = %d, %v; want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"", "MiB", "-1MiB", "1,5GiB", "1,024MB", "1.024", "1e9", "0x10", "5 Mbit", "1 000 MB", "9999999TiB", "0.0001k"} {
		if got, err := ParseSize(text); err == nil {
			t.Errorf("%q was read as %d", text, got)
		}
	}
}

func TestDurationsAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"0": 0, "500ms": time.Second / 2, "5m": 5 * time.Minute, "5 min": 5 * time.Minute, "1.5H": 90 * time.Minute,
		"1h30m": 90 * time.Minute, "1 hour 30 minutes": 90 * time.Minute, "7d": 168 * time.Hour, "1w1d": 192 * time.Hour,
	} {
		if got, err := ParseDuration(text); got != want || err != nil {
			t.Errorf("%q = %v, %v; want %v", text, got, err, want)
		}
	}
	for text, want := range map[string]string{
		"300": "write 300s", "1M": "months", "1h30": "not a duration", "5m5m": "not a duration", "-5m": "not a duration",
		"1y": "not a duration", "1:30": "not a duration", "": "not a duration", "1,5h": "not a duration",
		"999999d": "too large", "106751d24h": "too large", "0.1ns": "too small",
	} {
		if got, err := ParseDuration(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q = %v, %v; want an error with %q", text, got, err, want)
		}
	}
}

func TestWhatIsWrittenReadsBackExactly(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.Int64Range(0, 1<<22).Draw(t, "n") * rapid.SampledFrom([]int64{1, 999, MiB, 1e9, 6e10, TiB}).Draw(t, "unit")
		if got, err := ParseSize(FormatSize(n)); got != n || err != nil {
			t.Errorf("%s = %d, %v; want %d", FormatSize(n), got, err, n)
		}
		d := time.Duration(n)
		if got, err := ParseDuration(FormatDuration(d)); got != d || err != nil {
			t.Errorf("%s = %v, %v; want %v", FormatDuration(d), got, err, d)
		}
	})
}

func TestRoundSize(t *testing.T) {
	for bytes, want := range map[int64]string{0: "0B", 1023: "1023B", 1536: "1.5KiB", 256 * MiB: "256MiB", 1<<63 - 1: "8EiB"} {
		if got := RoundSize(bytes); got != want {
			t.Errorf("%d is %s, want %s", bytes, got, want)
		}
	}
}
