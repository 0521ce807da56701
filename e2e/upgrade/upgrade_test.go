//go:build unix

package upgrade

import (
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

// release is the two programs of one version of the code.
type release struct {
	name           string
	server, caller testprocess.Binary
}

func build(t *testing.T, name string, released bool) *release {
	t.Helper()
	r := &release{
		name:   name,
		server: testprocess.Binary{Released: released},
		caller: testprocess.Binary{Released: released, Package: "e2e/upgrade/caller"},
	}
	for _, binary := range []*testprocess.Binary{&r.server, &r.caller} {
		t.Cleanup(binary.Remove)
		binary.Path(t)
	}
	return r
}

func TestUpgradeAndRollbackKeepThePromisesThroughACrash(t *testing.T) {
	last, today := build(t, "the last release", true), build(t, "today's code", false)
	origin := startOrigin(t)
	cluster := testprocess.Start(t, &last.server, testprocess.Options{Config: origin.config()})
	sdks := callers{startCaller(t, cluster, last), startCaller(t, cluster, today)}

	ledger, counters, probe := newLedger(t, sdks), &counters{sdks: sdks}, newProbe(t, sdks)
	stampedes, races := &stampedes{sdks: sdks, origin: origin}, &races{sdks: sdks, origin: origin}
	load := newTraffic(t)
	load.add(ledgerWorkers, ledger.step)
	load.add(4, counters.step)
	load.add(2, stampedes.step)
	load.add(4, races.step)
	load.await()

	for _, to := range []*release{today, last} {
		for i, n := range cluster.Nodes {
			t.Logf("%s: restarting %s with %s", now(), n.Name, to.name)
			n.Stop()
			n.Binary = &to.server
			n.Start()
			n.WaitReady()
			load.await()
			if i > 0 {
				continue
			}
			// The survivors are one of each release, and the victim is of the one being replaced.
			cluster.WaitSettled()
			victim, began := cluster.Nodes[1], time.Now()
			probe.expectServiceAfterKilling(victim)
			cluster.WaitSettled()
			stampedes.allowForCrash(began, time.Now())
			load.await()
			victim.Start()
			victim.WaitReady()
		}
		cluster.WaitSettled()
		load.await()
	}

	t.Logf("%s: %d checked steps", now(), load.stop())
	for _, audit := range []func() error{ledger.audit, counters.audit, stampedes.audit, races.audit} {
		if err := audit(); err != nil {
			t.Error(err)
		}
	}
}

// now gives a time that can be found in the nodes' logs.
func now() string { return time.Now().Format("15:04:05.000") }
