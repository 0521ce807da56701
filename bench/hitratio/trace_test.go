package main

import (
	"slices"
	"strings"
	"testing"
)

func TestParseTraceReadsBothFormats(t *testing.T) {
	got, err := parseTrace(strings.NewReader("7\n*\n\n10 3 0 1\n"))
	if want := []uint64{7, 10, 11, 12}; err != nil || !slices.Equal(got, want) {
		t.Fatalf("got %v, %v; want %v", got, err, want)
	}
	for _, bad := range []string{"", "no numbers\n", "1 many\n"} {
		if _, err := parseTrace(strings.NewReader(bad)); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func TestLocalcacheKeepsUpWithLRUAndOtterOnSyntheticTraces(t *testing.T) {
	if testing.Short() {
		t.Skip("replays some millions of requests")
	}
	const capacity, slack = 5000, 3
	o := options{runs: 1}
	for _, trace := range syntheticTraces() {
		percent := map[string]float64{}
		for _, p := range policies {
			if p.name == "ristretto" {
				continue
			}
			var err error
			if percent[p.name], err = o.hitPercent(p, trace, capacity); err != nil {
				t.Fatal(err)
			}
		}
		if percent["localcache"] < max(percent["otter"], percent["lru"])-slack {
			t.Errorf("%s: %v", trace.name, percent)
		}
	}
}
