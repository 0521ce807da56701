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

func TestReplayCountsOnlyReadsAndWritesBackOnlyLoads(t *testing.T) {
	requests := []request{{read, 1}, {read, 1}, {load, 1}, {read, 1}, {write, 2}, {take, 2}, {read, 2}}
	for _, p := range policies {
		if got, err := p.replay(requests, 100); err != nil || got != 2.0/6 {
			t.Errorf("%s: got %v, %v; want two hits in six reads", p.name, got, err)
		}
	}
}

func TestLocalcacheKeepsUpWithLRUAndOtterOnGeneratedTraces(t *testing.T) {
	if testing.Short() {
		t.Skip("replays some millions of requests")
	}
	const capacity, slack = 5000, 3
	o := options{runs: 1}
	sums := map[string]float64{}
	for _, trace := range append(syntheticTraces(), writeFirstTraces()...) {
		percent := map[string]float64{}
		for _, p := range policies {
			if p.name == "ristretto" {
				continue
			}
			var err error
			if percent[p.name], err = o.hitPercent(p, trace, capacity); err != nil {
				t.Fatal(err)
			}
			sums[p.name] += percent[p.name]
		}
		if percent["localcache"] < max(percent["otter"], percent["lru"])-slack {
			t.Errorf("%s: %v", trace.name, percent)
		}
	}
	if sums["localcache"] <= max(sums["otter"], sums["lru"]) {
		t.Errorf("sums of the hit ratios: %v", sums)
	}
}
