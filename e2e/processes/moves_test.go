//go:build unix

package processes

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

func TestGrowingShrinkingAndRestartingGoUnnoticed(t *testing.T) {
	for _, copies := range []int{1, 2} {
		t.Run(fmt.Sprintf("copies=%d", copies), func(t *testing.T) {
			origin := startOrigin(t, nil)
			cluster := testprocess.Start(t, &binary, testprocess.Options{Config: fmt.Sprintf("copies: %d\n%s", copies, origin.config())})
			ledger := newLedger(t, cluster, 100_000)
			callers := ledger.start(16, 5*time.Millisecond)
			callers.await(10)

			began := time.Now()
			growAndShrink(t, cluster)
			resized := time.Now()
			increments := restartInTurnWhileCounting(t, cluster)
			t.Logf("3 → 5 → 3 took %.1f s, and the restarts %.1f s", resized.Sub(began).Seconds(), time.Since(resized).Seconds())

			cluster.WaitSettled()
			callers.await(10)
			t.Logf("%d checked calls and %d increments", callers.stop(), increments)
			ledger.audit(origin)
		})
	}
}

// growAndShrink starts two nodes together, and then stops them together.
func growAndShrink(t *testing.T, cluster *testprocess.Cluster) {
	t.Helper()
	added := []*testprocess.Node{cluster.Add(), cluster.Add()}
	for _, n := range added {
		n.Start()
	}
	for _, n := range added {
		n.WaitReady()
		if stats, err := n.Stats(); err != nil || stats.Caches["users"].Entries == 0 {
			t.Errorf("%s is ready, but holds no entries (error %v)", n.Name, err)
		}
	}
	for _, n := range added {
		n.Signal(syscall.SIGTERM)
	}
	for _, n := range added {
		n.WaitStopped()
	}
}

// restartInTurnWhileCounting goes on to the next node as soon as /readyz
// allows, and checks the increments that come from every node meanwhile.
func restartInTurnWhileCounting(t *testing.T, cluster *testprocess.Cluster) (increments int) {
	t.Helper()
	counters, nodes := &counters{t: t}, cluster.Running()
	var bySDK, byGRPC []*traffic
	for _, n := range nodes {
		bySDK = append(bySDK, counters.bySDK(cluster.Connect(n).Cache("default")))
		byGRPC = append(byGRPC, counters.through(n))
	}
	for i, n := range nodes {
		// A plain gRPC caller cannot repeat a write safely, so a load balancer
		// would take the node out first.
		byGRPC[i].stop()
		n.Stop()
		n.Start()
		n.WaitReady()
		byGRPC[i] = counters.through(n)
	}
	for _, callers := range append(bySDK, byGRPC...) {
		callers.await(1)
		callers.stop()
	}
	return counters.audit(cluster.Connect().Cache("default"))
}
