//go:build unix

package upgrade

import (
	"fmt"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

// release is the two programs of one version of the code.
type release struct {
	name   string
	server *testprocess.Binary
	caller testprocess.Binary
}

func build(t *testing.T, name string, server *testprocess.Binary) *release {
	t.Helper()
	r := &release{name: name, server: server, caller: testprocess.Binary{Released: server.Released, Package: "e2e/upgrade/caller"}}
	t.Cleanup(r.caller.Remove)
	r.server.Path(t)
	r.caller.Path(t)
	return r
}

func TestUpgradeAndRollbackKeepThePromisesThroughACrash(t *testing.T) {
	testprocess.Long(t)
	last, today := build(t, "the last release", &lastServer), build(t, "today's code", &todaysServer)
	origin := startOrigin(t)
	cluster := testprocess.Start(t, last.server, testprocess.Options{Config: origin.config()})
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
			n.Binary = to.server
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
			if to == today {
				expectPipes(t, n, pipes{1, 1}, pipes{grpc: 2})
			}
		}
		cluster.WaitSettled()
		if to == today {
			expectPipes(t, cluster.Nodes[0], pipes{1, 1}, pipes{direct: 2})
		}
		load.await()
	}

	t.Logf("%s: %d checked steps", now(), load.stop())
	for _, audit := range []func() error{ledger.audit, counters.audit, stampedes.audit, races.audit} {
		if err := audit(); err != nil {
			t.Error(err)
		}
	}
}

// pipes counts those of each form.
type pipes struct{ direct, grpc int64 }

// expectPipes waits until n, which runs today's code, has just these pipes open.
func expectPipes(t *testing.T, n *testprocess.Node, ofClients, ofPeers pipes) {
	t.Helper()
	count := func(byForm map[string]int64) pipes { return pipes{byForm["direct"], byForm["grpc"]} }
	testprocess.Await(t, "each pipe to take the best form that both ends have", func() error {
		stats, err := n.Stats()
		if err == nil && (count(stats.ClientPipes) != ofClients || count(stats.PeerPipes) != ofPeers) {
			err = fmt.Errorf("clients have %v, and peers %v", stats.ClientPipes, stats.PeerPipes)
		}
		return err
	})
}

// now gives a time that can be found in the nodes' logs.
func now() string { return time.Now().Format("15:04:05.000") }
