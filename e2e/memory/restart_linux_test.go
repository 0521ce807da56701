package memory

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/internal/units"
)

// logged returns the entries and the time in a node's line about its file.
func logged(tb testing.TB, n *testprocess.Node, message string) (entries int, took time.Duration) {
	tb.Helper()
	match := regexp.MustCompile(`msg=` + message + ` .* entries=(\d+) .*took=(\S+)`).FindStringSubmatch(n.Log())
	if match == nil {
		tb.Fatalf("%s has not logged %q", n.Name, message)
	}
	entries, _ = strconv.Atoi(match[1])
	took, _ = time.ParseDuration(match[2])
	return entries, took
}

// stopAndMeasure returns the most memory that the node has had, its saving included.
func stopAndMeasure(n *testprocess.Node) (peak int64) {
	n.Signal(syscall.SIGTERM)
	// The kernel's own figure for a child would count what its parent had when it was started.
	for n.Running() {
		if now, err := peakOf(n); err == nil {
			peak = now
		}
		time.Sleep(time.Millisecond)
	}
	n.WaitStopped()
	return peak
}

func TestSavingAndRestoringStayWithinBoundEvenIntoASmallerNode(t *testing.T) {
	testprocess.Long(t)
	t.Parallel()
	const larger = 2 * maxMemory
	cluster := testprocess.Start(t, &binary, testprocess.Options{
		Nodes: 1, Config: fmt.Sprintf("data_dir: %s\nmax_memory: %s", t.TempDir(), units.FormatSize(larger)),
	})
	n, c, ctx := cluster.Nodes[0], cluster.Connect().Cache("default"), patient(t)
	must(t, write(ctx, c, "medium", larger/units.KiB, units.KiB))
	must(t, write(ctx, c, "tiny", 100_000, 16))
	must(t, write(ctx, c, "largest", 3, largest))
	must(t, write(ctx, c, "too large", 2, 2*largest))
	if peak := stopAndMeasure(n); peak > larger*11/10 {
		t.Errorf("it has peaked at %d bytes", peak)
	}

	n.Env = []string{"HEARTH_MAX_MEMORY=" + units.FormatSize(maxMemory)}
	n.Start()
	n.WaitReady()
	withinBound(t, "after restoring", n)
	// Large values on their way in take room from entries, as they do when they are written.
	read, _ := logged(t, n, "restored")
	if stats := statsOf(t, n); stats.StoredBytes < maxMemory/8 || stats.Caches["default"].Entries >= int64(read) {
		t.Errorf("of %d entries it keeps %+v", read, stats.Caches["default"])
	} else {
		t.Logf("it keeps %d bytes", stats.StoredBytes)
	}
}

func TestDiskWithNoRoomDoesNotHoldUpTheStop(t *testing.T) {
	testprocess.Long(t)
	cluster := start(t, 1, "data_dir: "+t.TempDir())
	n := cluster.Nodes[0]
	must(t, write(patient(t), cluster.Connect().Cache("default"), "k", 4096, units.KiB))
	must(t, unix.Prlimit(n.Pid(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: units.MiB, Max: units.MiB}, nil))
	n.Stop()
	if !strings.Contains(n.Log(), "could not be saved") || !strings.Contains(n.Log(), syscall.EFBIG.Error()) {
		t.Error("the log does not say why nothing was saved")
	}
	n.Start()
	n.WaitReady()
	if stored := statsOf(t, n).StoredBytes; stored != 0 {
		t.Errorf("%d bytes are back", stored)
	}
}

// BenchmarkRestart restarts a full node of small entries, and reports what it logs.
func BenchmarkRestart(b *testing.B) {
	const limit, written = 256 * units.MiB, 4_000_000
	cluster := testprocess.Start(b, &binary, testprocess.Options{
		Nodes: 1, Config: fmt.Sprintf("data_dir: %s\nmax_memory: %s\ncaches: {default: {ttl: 1h}}", b.TempDir(), units.FormatSize(limit)),
	})
	n := cluster.Nodes[0]
	if err := write(b.Context(), cluster.Connect().Cache("default"), "key-", written, 32); err != nil {
		b.Fatal(err)
	}
	var peak int64
	entries, took := map[string]int{}, map[string]time.Duration{}
	add := func(message string) {
		count, duration := logged(b, n, message)
		entries[message], took[message] = entries[message]+count, took[message]+duration
	}
	for b.Loop() {
		peak = max(peak, stopAndMeasure(n))
		add("saved")
		n.Start()
		n.WaitReady()
		add("restored")
	}
	for message, count := range entries {
		b.ReportMetric(float64(count)/took[message].Seconds(), message+"/s")
	}
	b.ReportMetric(float64(entries["restored"])/float64(b.N), "entries")
	b.ReportMetric(float64(max(peak, stopAndMeasure(n)))/limit, "peak/max_memory")
}
