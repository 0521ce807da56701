//go:build unix

package processes

import (
	"context"
	"flag"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

var saturate = flag.Duration("saturate", 0, "how long to keep every core busy with calls to a cluster")

func TestASaturatedClusterEvictsNoHealthyNode(t *testing.T) {
	if *saturate == 0 {
		t.Skip("this takes the whole machine; ask for it with -saturate 5m")
	}
	origin := startOrigin(t, nil)
	cluster := testprocess.Start(t, &binary, testprocess.Options{Config: origin.config()})
	ledger := newLedger(t, cluster, 100_000)
	logged := map[*testprocess.Node]int{}
	watchers := newTraffic(t, 200*time.Millisecond)
	for _, n := range cluster.Nodes {
		logged[n] = len(n.Log())
		watchers.add(func(context.Context) error {
			status, err := n.Status()
			if ready := testprocess.ReadyMembers(status); err == nil && len(ready) != len(cluster.Nodes) {
				return fmt.Errorf("%s sees only %v ready", n.Name, ready)
			}
			return err
		})
	}

	callers := ledger.start(256*runtime.NumCPU(), 0)
	time.Sleep(*saturate)
	t.Logf("%.0f checked calls a second, and %d looks at the members", float64(callers.stop())/saturate.Seconds(), watchers.stop())

	for n, from := range logged {
		for line := range strings.Lines(n.Log()[from:]) {
			// A link that comes up had broken, and that too stops service for a moment.
			if strings.Contains(line, "peer is") || strings.Contains(line, "aside") || strings.Contains(line, "had no holder") {
				t.Errorf("%s: %s", n.Name, line)
			}
		}
	}
	if taken := total(t, cluster.Nodes, func(n report.Node) uint64 { return n.Takeovers }); taken != 0 {
		t.Errorf("%d partitions were taken over", taken)
	}
	ledger.audit(origin)
}
