//go:build unix

package processes

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"syscall"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/report"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
)

func TestAKilledNodeLosesNothingAndServiceResumes(t *testing.T) {
	testprocess.Long(t)
	origin := startOrigin(t, nil)
	cluster := testprocess.Start(t, &binary, testprocess.Options{Config: origin.config()})
	ledger, probe := newLedger(t, cluster, 20_000), newProbe(t, cluster)
	callers := ledger.start(16, 10*time.Millisecond)

	// The second crash loses entries unless the copies were restored after the first.
	for _, victim := range cluster.Nodes[:2] {
		callers.await(20)
		probe.expectService(victim, syscall.SIGKILL)
		victim.Wait()
		cluster.WaitSettled()
	}
	callers.await(20)
	callers.stop()
	ledger.audit(origin)
}

func TestAFrozenNodeLosesNothingAndWakesWithNothingStale(t *testing.T) {
	testprocess.Long(t)
	origin := startOrigin(t, nil)
	cluster := testprocess.Start(t, &binary, testprocess.Options{Config: origin.config()})
	ledger, probe := newLedger(t, cluster, 20_000), newProbe(t, cluster)
	victim, others := cluster.Nodes[0], cluster.Nodes[1:]
	held := probe.heldBy(victim)[:64]
	callers := ledger.start(16, 10*time.Millisecond)
	callers.await(20)

	probe.expectService(victim, syscall.SIGSTOP)
	// These reads wait in the frozen node's sockets, and are the first thing
	// that it sees when it wakes, still believing that it holds their keys.
	var answers []func() error
	for i, key := range held {
		var err error
		value := absent
		if i%2 == 0 {
			value = "written during the freeze"
			err = probe.cache.Set(patient(t), key, []byte(value))
		} else {
			err = probe.cache.Delete(patient(t), key)
		}
		if err != nil {
			t.Fatal(err)
		}
		answers = append(answers, sendGet(t, victim, key, value))
	}
	callers.await(20)
	if taken := total(t, others, func(n report.Node) uint64 { return n.Takeovers }); taken == 0 {
		t.Error("no partition was taken over, so the frozen node has nothing stale")
	}
	victim.Signal(syscall.SIGCONT)
	for _, check := range answers {
		if err := check(); err != nil {
			t.Errorf("from the node that woke: %v", err)
		}
	}

	cluster.WaitSettled()
	callers.await(20)
	callers.stop()
	ledger.audit(origin)
}

// sendGet returns once the request is in n's socket. check reads the answer.
func sendGet(t *testing.T, n *testprocess.Node, key, want string) (check func() error) {
	t.Helper()
	conn, err := net.DialTimeout("tcp", n.Admin, testprocess.Patience)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(testprocess.Patience))
	if _, err := fmt.Fprintf(conn, "GET /v1/caches/default/keys/%s HTTP/1.1\r\nHost: %s\r\n\r\n", key, n.Admin); err != nil {
		t.Fatal(err)
	}
	return func() error {
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		switch response.StatusCode {
		case http.StatusOK:
			return compare(key, body, err, want)
		case http.StatusNotFound:
			return compare(key, nil, err, want)
		}
		return fmt.Errorf("key %s: %s: %s", key, response.Status, body)
	}
}
