package memory

import (
	"context"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/internal/units"
)

// binary has no race detector, which would multiply its memory. The variable
// names a program to test in place of building one.
var binary = testprocess.Binary{Built: os.Getenv("MEMORY_TEST_HEARTH")}

// released is the last release, for the nodes beside the one that is measured.
var released = testprocess.Binary{Released: true}

func TestMain(m *testing.M) {
	defer released.Remove()
	defer binary.Remove()
	m.Run()
}

func start(t *testing.T, nodes int, config string) *testprocess.Cluster {
	t.Helper()
	t.Parallel() // a new cluster spends seconds looking for an older one
	config = fmt.Sprintf("max_memory: %s\n%s", units.FormatSize(maxMemory), config)
	return testprocess.Start(t, &binary, testprocess.Options{Nodes: nodes, Config: config})
}

// withinBound fails the test if a node has ever passed 1.1 times max_memory.
func withinBound(t *testing.T, when string, nodes ...*testprocess.Node) {
	t.Helper()
	for _, n := range nodes {
		peak, err := peakOf(n)
		must(t, err)
		share := float64(peak) / maxMemory
		t.Logf("%s, %s has peaked at %.2f of max_memory", when, n.Name, share)
		if share > 1.1 {
			t.Fail()
		}
	}
}

// peakOf returns the most resident memory that a node has had.
func peakOf(n *testprocess.Node) (int64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", n.Pid()))
	if err != nil {
		return 0, err
	}
	var kibibytes int64
	_, line, _ := strings.Cut(string(status), "VmHWM:")
	_, err = fmt.Sscan(line, &kibibytes)
	return kibibytes * units.KiB, err
}

func statsOf(t *testing.T, n *testprocess.Node) report.Node {
	t.Helper()
	stats, err := n.Stats()
	must(t, err)
	return stats
}

// servesAgain waits until a new client can store and read a large value.
func servesAgain(t *testing.T, cluster *testprocess.Cluster) {
	t.Helper()
	testprocess.Await(t, "the node to serve again", func() error {
		ctx, cancel := context.WithTimeout(t.Context(), testprocess.Patience)
		defer cancel()
		return roundTrip(ctx, cluster.Nodes[0].Client)
	})
}
