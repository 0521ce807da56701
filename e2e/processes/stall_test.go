//go:build unix

package processes

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/internal/wake"
)

var stalls = flag.String("stalls", "1.2s", "the lengths of stall to try, with commas between them")

func TestANodeThatKeepsStallingIsSetAsideAndComesBack(t *testing.T) {
	testprocess.Long(t)
	for text := range strings.SplitSeq(*stalls, ",") {
		stall, err := time.ParseDuration(text)
		if err != nil {
			t.Fatal(err)
		}
		t.Run(text, func(t *testing.T) { testStalls(t, stall) })
	}
}

func testStalls(t *testing.T, stall time.Duration) {
	origin := startOrigin(t, nil)
	cluster := testprocess.Start(t, &binary, testprocess.Options{Config: origin.config()})
	ledger, probe := newLedger(t, cluster, 5000), newProbe(t, cluster)
	victim, witness := cluster.Nodes[0], cluster.Nodes[1]
	callers := ledger.start(8, 10*time.Millisecond)
	own := probe.round()

	steady := stutter(t, victim, stall)
	var slowest time.Duration
	held := longestStall(func() {
		testprocess.Await(t, "the node to be set aside", func() error {
			slowest = max(slowest, probe.round())
			return saysSetAside(witness, victim)
		})
		for until := time.Now().Add(2 * stall); time.Now().Before(until); {
			slowest = max(slowest, probe.round())
		}
	})
	t.Logf("the slowest call to all partitions took %.2f s (%.2f s with no fault; this process stalled for at most %.2f s)",
		slowest.Seconds(), own.Seconds(), held.Seconds())
	if delay := slowest - own - held; delay > resumeWithin {
		t.Errorf("a call was held up for %v, want at most %v", delay, resumeWithin)
	}

	steady()
	cluster.WaitSettled()
	testprocess.Await(t, "gRPC's health check to pass again", func() error { return checkHealth(t, victim) })
	callers.await(20)
	callers.stop()
	ledger.audit(origin)
}

// stutter stops n for stall and runs it for a tenth of a second, over and over.
func stutter(t *testing.T, n *testprocess.Node, stall time.Duration) (stop func()) {
	ctx, cancel := context.WithTimeout(t.Context(), 2*testprocess.Patience)
	var loop sync.WaitGroup
	loop.Go(func() {
		for going := true; going; going = wake.After(ctx, 100*time.Millisecond) {
			n.Signal(syscall.SIGSTOP)
			wake.After(ctx, stall)
			n.Signal(syscall.SIGCONT)
		}
	})
	stop = func() {
		cancel()
		loop.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func checkHealth(t *testing.T, n *testprocess.Node) error {
	conn, err := grpc.NewClient(n.Client, grpc.WithTransportCredentials(insecure.NewCredentials()))
	if err != nil {
		return err
	}
	defer conn.Close()
	answer, err := grpc_health_v1.NewHealthClient(conn).Check(patient(t), &grpc_health_v1.HealthCheckRequest{})
	if err == nil && answer.GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
		return fmt.Errorf("it is %v", answer.GetStatus())
	}
	return err
}

func saysSetAside(witness, victim *testprocess.Node) error {
	status, err := witness.Status()
	switch {
	case err != nil:
		return err
	case !slices.ContainsFunc(status.Members, func(m report.Member) bool { return m.Name == victim.Name && m.State == report.SetAside }):
		return errors.New("it is not")
	case status.Settled || !strings.Contains(strings.Join(status.Unsettled, "\n"), victim.Name+" stalls"):
		return fmt.Errorf("settled is %t, because of %q", status.Settled, status.Unsettled)
	}
	return nil
}
