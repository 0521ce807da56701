//go:build unix

package processes

import (
	"context"
	"flag"
	"os"
	"os/exec"
	"testing"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

// builtVariable names a hearth program to test, in place of building one.
const builtVariable = "PROCESSES_TEST_HEARTH"

var binary = testprocess.Binary{Built: os.Getenv(builtVariable)}

func TestMain(m *testing.M) {
	if job := os.Getenv(callersVariable); job != "" {
		os.Exit(runCallers(job))
	}
	flag.BoolVar(&binary.Race, "race-nodes", false, "build the nodes with the race detector")
	defer binary.Remove()
	m.Run()
}

// self returns a command that runs this test program with one more variable.
func self(t *testing.T, variable, value string, args ...string) *exec.Cmd {
	t.Helper()
	program, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(program, args...)
	cmd.Env = append(os.Environ(), variable+"="+value, "GORACE=atexit_sleep_ms=0")
	return cmd
}

// patient returns a context for calls that should just wait.
func patient(tb testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(tb.Context(), testprocess.Patience)
	tb.Cleanup(cancel)
	return ctx
}

// total adds up one figure of the nodes' statistics.
func total(tb testing.TB, nodes []*testprocess.Node, figure func(report.Node) uint64) (sum uint64) {
	tb.Helper()
	for _, n := range nodes {
		stats, err := n.Stats()
		if err != nil {
			tb.Fatal(err)
		}
		sum += figure(stats)
	}
	return sum
}
