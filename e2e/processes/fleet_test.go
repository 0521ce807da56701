//go:build unix

package processes

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/pipe"
	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/ring"
)

func statusOf(t *testing.T, n *testprocess.Node) report.Cluster {
	t.Helper()
	status, err := n.Status()
	if err != nil {
		t.Fatal(err)
	}
	return status
}

func TestSixUnevenNodesLoseAWholeZoneUnderLoadAndNoWrite(t *testing.T) {
	testprocess.Long(t)
	origin := startOrigin(t, nil)
	cluster := testprocess.Start(t, &binary, testprocess.Options{Nodes: 6, Config: origin.config(), EnvOf: func(i int) []string {
		return []string{fmt.Sprint("HEARTH_ZONE=zone-", i/2), fmt.Sprint("HEARTH_WEIGHT=", 1<<(i%3))}
	}})
	status := statusOf(t, cluster.Nodes[0])
	for i, m := range status.Members {
		due := float64(ring.Partitions*m.Weight) / 14
		if m.Zone != fmt.Sprint("zone-", i/2) || m.Weight != 1<<(i%3) || math.Abs(float64(m.Owned)/due-1) > 0.06 {
			t.Errorf("%+v is due %.0f partitions", m, due)
		}
	}
	if len(status.Warnings) > 0 {
		t.Errorf("with three zones, status warns: %q", status.Warnings)
	}

	ledger := newLedger(t, cluster, 20_000)
	callers := ledger.start(16, 10*time.Millisecond)
	// The second loss takes entries with it unless the restored copies are in different zones too.
	for _, zone := range [][]*testprocess.Node{cluster.Nodes[:2], cluster.Nodes[2:4]} {
		callers.await(20)
		for _, n := range zone {
			n.Signal(syscall.SIGKILL)
		}
		for _, n := range zone {
			n.Wait()
		}
		cluster.WaitSettled()
	}
	callers.await(20)
	callers.stop()
	ledger.audit(origin)

	warnings := statusOf(t, cluster.Nodes[5]).Warnings
	if !slices.ContainsFunc(warnings, func(w string) bool { return strings.Contains(w, "loss of zone zone-2 would lose entries") }) {
		t.Errorf("with one zone left, status warns: %q", warnings)
	}
}

// The simulation holds it to a second. A busy machine can only be held to beating the usual timeout.
func TestAShortFailureTimeoutRestoresServiceSooner(t *testing.T) {
	testprocess.Long(t)
	cluster := testprocess.Start(t, &binary, testprocess.Options{Config: "failure_timeout: 600ms"})
	probe := newProbe(t, cluster)
	probe.within = pipe.UsualTimeout
	probe.expectService(cluster.Nodes[0], syscall.SIGSTOP)
	cluster.Nodes[0].Signal(syscall.SIGCONT)
	cluster.WaitSettled()
	probe.expectService(cluster.Nodes[1], syscall.SIGKILL)
}
