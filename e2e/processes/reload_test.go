//go:build unix

package processes

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

func TestReloadsUnderLoadFailNoCallAndLoseNoEntry(t *testing.T) {
	origin := startOrigin(t, nil)
	cluster := testprocess.Start(t, &binary, testprocess.Options{Config: origin.config()})
	ledger := newLedger(t, cluster, 5000)
	callers := ledger.start(16, time.Millisecond)
	for round := 1; round <= 5; round++ {
		added := fmt.Sprint("added-", round)
		cluster.WriteConfig(origin.config() + fmt.Sprintf("    ttl: %dh\n  default: {min_share: %[1]d0%%}\n  %s: {}\n", round, added))
		for _, n := range cluster.Nodes {
			n.Signal(syscall.SIGHUP)
			testprocess.Await(t, n.Name+" to reload", func() error {
				config, err := n.Get("/v1/config")
				if err == nil && !strings.Contains(string(config), added) {
					err = fmt.Errorf("its config is %s", config)
				}
				return err
			})
			callers.await(10)
		}
	}
	t.Logf("%d calls", callers.stop())
	ledger.audit(origin)
}
