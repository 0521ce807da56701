package sim

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/sim/history"
)

var (
	oneSeed   = flag.Uint64("seed", 0, "run only this seed")
	firstSeed = flag.Uint64("from", 1, "the first seed to run")
	seedCount = flag.Uint64("seeds", 50, "how many seeds to run")
	debugLogs = flag.Bool("logs", false, "print the nodes' logs, down to the debug level, even if the test passes")
)

// maxShown bounds the keys whose history a failure prints.
const maxShown = 3

func TestSimulation(t *testing.T) {
	first, count := *firstSeed, *seedCount
	if *oneSeed != 0 {
		first, count = *oneSeed, 1
	}
	for seed := first; seed < first+count; seed++ {
		plan := drawPlan(seed)
		t.Run(fmt.Sprintf("%s/%d", plan.name, seed), func(t *testing.T) { testPlan(t, plan) })
	}
}

func testPlan(t *testing.T, plan plan) {
	defer func() {
		if t.Failed() {
			t.Logf("%v\nagain: go test ./internal/testing/sim -run TestSimulation -seed %d -count 20 -failfast", plan, plan.seed)
		}
	}()
	r := &run{plan: plan, verdict: verdict{frozenAt: make(map[*process]time.Duration)}}
	simulate(t, plan.seed, r.play)
	h := r.history()
	show(t, h, r.judge(h))
	if testing.Verbose() {
		t.Logf("%v: %d operations, %d loads", plan, len(h.Ops), len(h.Loads))
	}
}

func show(t *testing.T, h *history.History, found []history.Violation) {
	t.Helper()
	shown := make(map[string]bool)
	for _, v := range found {
		if !shown[v.Key] && len(shown) < maxShown {
			shown[v.Key] = true
			t.Errorf("VIOLATION (of %d) %s: %s\n%s", len(found), v.Key, v.What, h.Describe(v.Key))
		}
	}
}
