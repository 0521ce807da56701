package metrics

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/report"
)

// midMove is a node in a state too brief to catch a live one in. Package
// e2e/security holds every metric to a real workload.
type midMove struct{}

func (midMove) Unready() string              { return "the node is draining" }
func (midMove) FailedReloads() int           { return 0 }
func (midMove) CertificateExpiry() time.Time { return time.Time{} }

func (midMove) Cluster() report.Cluster {
	return report.Cluster{Node: "n2", Members: []report.Member{
		{Name: "n1", State: report.Joining, Owned: 40}, {Name: "n2", State: report.Draining, Held: 7}, {Name: "n3", State: report.Joining},
	}}
}

func (midMove) Stats() report.Node {
	return report.Node{Merges: 5, Moves: []report.Move{{Partitions: 3, Copies: 10}, {Partitions: 4, Copies: 20}}}
}

func TestANodeInTheMiddleOfAMove(t *testing.T) {
	page := httptest.NewRecorder()
	New(midMove{}, midMove{}).ServeHTTP(page, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	for _, want := range []string{
		"ready 0", "cluster_settled 0", "pending_handovers 7", "pending_backups 30", "owned_partitions 0", "held_partitions 7", "merges_total 5",
		`cluster_members{state="joining"} 2`, `cluster_members{state="draining"} 1`, `cluster_members{state="ready"} 0`,
		`cluster_members{state="set_aside"} 0`,
	} {
		if !strings.Contains(page.Body.String(), "\nhearth_"+want+"\n") {
			t.Errorf("no %s", want)
		}
	}
	if strings.Contains(page.Body.String(), "certificate_expiry") {
		t.Error("with TLS off, a certificate would seem to have expired")
	}
}
