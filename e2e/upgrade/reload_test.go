//go:build unix

package upgrade

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

func TestAReloadAddsNoCacheBesideTheLastRelease(t *testing.T) {
	testprocess.Long(t)
	cluster := testprocess.Start(t, &lastServer, testprocess.Options{Nodes: 1})
	old, upgraded := cluster.Nodes[0], cluster.Add()
	upgraded.Binary = &todaysServer
	upgraded.Start()
	cluster.WaitSettled()
	reload := func(config, want string) {
		t.Helper()
		cluster.WriteConfig(config)
		upgraded.Signal(syscall.SIGHUP)
		testprocess.Await(t, "the outcome of a reload", func() error {
			if !strings.Contains(upgraded.Log(), want) {
				return fmt.Errorf("the log lacks %q", want)
			}
			return nil
		})
	}

	reload("caches: {default: {ttl: 1h}}", "changed=[default]")
	reload("caches: {new: {}}", "member "+old.Name+" runs a release without reloads")
	old.Stop()
	cluster.WaitSettled()
	reload("caches: {new: {}}", "added=[new]")
}
