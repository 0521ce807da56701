//go:build unix

package upgrade

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/ring"
)

func TestZonesAndWeightsWaitForTheLastMemberOfTheLastRelease(t *testing.T) {
	testprocess.Long(t)
	t.Parallel()
	cluster := testprocess.Start(t, &lastServer, testprocess.Options{Nodes: 1})
	old := cluster.Nodes[0]
	// With zones in effect, the one node in zone b has a copy of every partition.
	zones, weights := []string{"a", "a", "b"}, []int{4, 2, 1}
	for i, zone := range zones {
		n := cluster.Add()
		n.Binary, n.Env = &todaysServer, []string{"HEARTH_ZONE=" + zone, fmt.Sprint("HEARTH_WEIGHT=", weights[i])}
		n.Start()
	}
	cluster.WaitSettled()
	const keys = 500
	target := cluster.Connect().Cache("default")
	for i := range keys {
		key := fmt.Sprint("k", i)
		if err := target.Set(t.Context(), key, []byte(key)); err != nil {
			t.Fatal(err)
		}
	}

	expect := func(what string, check func(report.Cluster) bool) {
		t.Helper()
		testprocess.Await(t, what, func() error {
			status, err := cluster.Nodes[1].Status()
			if err == nil && (!status.Settled || !check(status)) {
				err = fmt.Errorf("the status is %+v", status)
			}
			return err
		})
		for i := range keys {
			key := fmt.Sprint("k", i)
			if value, err := target.Get(t.Context(), key); string(value) != key {
				t.Fatalf("with %s, %s gives %q, %v", what, key, value, err)
			}
		}
	}
	near := func(got, due int) bool { return math.Abs(float64(got)/float64(due)-1) <= 0.06 }
	ignored := func(status report.Cluster) bool {
		warned := slices.ContainsFunc(status.Warnings, func(w string) bool {
			return strings.HasPrefix(w, "zones and weights are ignored") && strings.HasSuffix(w, old.Name)
		})
		return warned && len(status.Members) == 4 && !slices.ContainsFunc(status.Members, func(m report.Member) bool {
			return !near(m.Held, ring.Partitions/4) || m.Held+m.Backups == ring.Partitions
		})
	}
	inEffect := func(status report.Cluster) bool {
		return len(status.Warnings) == 0 && len(status.Members) == 3 && !slices.ContainsFunc(status.Members, func(m report.Member) bool {
			return !near(m.Held, ring.Partitions*m.Weight/7) || m.Zone == "b" && m.Held+m.Backups != ring.Partitions
		})
	}

	expect("even shares and a warning", ignored)
	old.Stop()
	expect("zones and weights in effect", inEffect)
	old.Start()
	expect("even shares again after a rollback", ignored)
}
