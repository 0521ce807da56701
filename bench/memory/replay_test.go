package main

import (
	"math"
	"testing"

	"github.com/hearthcache/hearth/bench/internal/workload"
)

func TestAReplayKeepsTheOrderOfTheRequestsForOneKey(t *testing.T) {
	var requests []workload.Request
	for _, op := range []workload.Operation{workload.Read, workload.Load, workload.Read, workload.Take, workload.Read, workload.Write, workload.Read} {
		requests = append(requests, workload.Request{Operation: op, Key: 7}, workload.Request{Operation: op, Key: 1 << 50})
	}
	if got, err := newReplay(requests, 5000, 10).hitPercent(t.Context(), newExactLRU(5000)); err != nil || got != 50 {
		t.Errorf("got %v, %v; want three hits in six reads", got, err)
	}
}

func TestBatchesHardlyChangeAHitRatio(t *testing.T) {
	for _, trace := range workload.WriteFirst() {
		capacity := trace.Capacities[0]
		r := newReplay(trace.Requests[:6*capacity], capacity, 10)
		batched, err := r.hitPercent(t.Context(), newExactLRU(int64(capacity)))
		if err != nil {
			t.Fatal(err)
		}
		r.window = 1
		if single, err := r.hitPercent(t.Context(), newExactLRU(int64(capacity))); err != nil || math.Abs(batched-single) > 0.2 {
			t.Errorf("%s: %.2f%% in batches, and %.2f%% one by one (%v)", trace.Name, batched, single, err)
		}
	}
}

func TestMixedSizesSpanTheirRangeAndHaveTheirMean(t *testing.T) {
	e := newEntries(keyPrefix, 10_000, sizes{50, 100_000})
	least, most, sum := math.MaxInt, 0, 0
	for i := range e.Len() {
		size := len(e.value(i))
		least, most, sum = min(least, size), max(most, size), sum+size
	}
	if mean := sum / e.Len(); least != 50 || most < 99_000 || math.Abs(float64(mean)/float64(e.mean())-1) > 0.01 {
		t.Errorf("sizes from %d to %d with a mean of %d, want a mean of %d", least, most, mean, e.mean())
	}
}
