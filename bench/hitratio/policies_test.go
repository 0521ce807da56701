package main

import (
	"testing"

	"github.com/hearthcache/hearth/bench/internal/workload"
)

func TestReplayCountsOnlyReadsAndWritesBackOnlyLoads(t *testing.T) {
	requests := []workload.Request{
		{Operation: workload.Read, Key: 1}, {Operation: workload.Read, Key: 1}, {Operation: workload.Load, Key: 1},
		{Operation: workload.Read, Key: 1}, {Operation: workload.Write, Key: 2}, {Operation: workload.Take, Key: 2},
		{Operation: workload.Read, Key: 2},
	}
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
	for _, trace := range append(workload.Synthetic(), workload.WriteFirst()...) {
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
			t.Errorf("%s: %v", trace.Name, percent)
		}
	}
	if sums["localcache"] <= max(sums["otter"], sums["lru"]) {
		t.Errorf("sums of the hit ratios: %v", sums)
	}
}
