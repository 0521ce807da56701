//go:build unix

package processes

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

func TestNodesStoppedAllAtOnceExitPromptly(t *testing.T) {
	t.Parallel()
	// Nodes that waited for each other would take drain_timeout, which is 30 s.
	const exitWithin = 5 * time.Second
	cluster := testprocess.Start(t, &binary, testprocess.Options{Config: startOrigin(t, nil).config()})
	newLedger(t, cluster, 10_000) // Its clients stay connected.

	began := time.Now()
	for _, n := range cluster.Nodes {
		n.Signal(syscall.SIGTERM)
	}
	for _, n := range cluster.Nodes {
		n.WaitStopped()
	}
	took := time.Since(began)
	t.Logf("all had exited after %.2f s", took.Seconds())
	if took > exitWithin {
		t.Errorf("want at most %v", exitWithin)
	}
}

func TestASecondNodeWithALiveNameExitsAndSaysWhy(t *testing.T) {
	t.Parallel()
	origin := startOrigin(t, nil)
	cluster := testprocess.Start(t, &binary, testprocess.Options{Config: origin.config()})
	ledger := newLedger(t, cluster, 2000)
	callers := ledger.start(4, 10*time.Millisecond)

	first, twin := cluster.Nodes[1], cluster.Add()
	twin.Name = first.Name
	twin.Start()
	if code := twin.Wait(); code != 1 {
		t.Errorf("the second node exited with %d, want 1", code)
	}
	log := strings.TrimSpace(twin.Log())
	lastWords := log[strings.LastIndex(log, "\n")+1:]
	for _, want := range []string{"name is taken", first.Name, first.Gossip, "--name"} {
		if !strings.Contains(lastWords, want) {
			t.Errorf("the second node said %q, which lacks %q", lastWords, want)
		}
	}

	first.WaitReady()
	cluster.WaitSettled()
	callers.await(10)
	callers.stop()
	ledger.audit(origin)
}
