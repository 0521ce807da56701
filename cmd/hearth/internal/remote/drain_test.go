package remote

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/report"
)

// scriptedNode answers each request for the cluster with its next state, and
// with the last for ever. A nil state breaks the connection.
func scriptedNode(t *testing.T, drainTimeout string, states ...*report.Member) *Admin {
	var asked atomic.Int64
	mux := http.NewServeMux()
	mux.HandleFunc("POST /v1/drain", func(http.ResponseWriter, *http.Request) {})
	mux.HandleFunc("GET /v1/config", func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"drain_timeout": %q}`, drainTimeout)
	})
	mux.HandleFunc("GET /v1/cluster", func(w http.ResponseWriter, _ *http.Request) {
		self := states[min(int(asked.Add(1)), len(states))-1]
		if self == nil {
			panic(http.ErrAbortHandler)
		}
		_ = json.NewEncoder(w).Encode(report.Cluster{Node: "a", Members: []report.Member{*self, {Name: "b", State: report.Ready}}})
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	admin, err := Access{}.Admin(server.URL, time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	return admin
}

func TestDrainFollowsANodeUntilItHasGone(t *testing.T) {
	holding := func(boot uint64, held int) *report.Member { return &report.Member{Name: "a", Boot: boot, Held: held} }
	for name, c := range map[string]struct {
		admin *Admin
		left  []int
		err   error
	}{
		"past a broken connection": {scriptedNode(t, "1h", holding(1, 9), nil, holding(1, 4), holding(1, 4), nil), []int{9, 4}, nil},
		"restarted at once":        {scriptedNode(t, "1h", holding(1, 9), holding(2, 7)), []int{9}, nil},
		"out of time":              {scriptedNode(t, "1ms", holding(1, 9), holding(1, 4), nil), []int{9, 4}, ErrOutOfTime},
		"late, but seen empty":     {scriptedNode(t, "1ms", holding(1, 9), holding(1, 0), nil), []int{9, 0}, nil},
	} {
		var left []int
		_, err := c.admin.Drain(t.Context(), false, func(p Progress) { left = append(left, p.Left) })
		if !errors.Is(err, c.err) || !slices.Equal(left, c.left) {
			t.Errorf("%s: got %v and %v, want %v and %v", name, left, err, c.left, c.err)
		}
	}
}

func TestDrainSaysWhyNoOtherNodeCanTakeTheEntries(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_ = json.NewEncoder(w).Encode(report.Cluster{Node: "a", Members: []report.Member{
			{Name: "a", State: report.Ready}, {Name: "b", State: report.SetAside}, {Name: "c", State: report.Draining},
		}})
	}))
	defer server.Close()
	admin, err := Access{}.Admin(server.URL, time.Minute)
	if err != nil {
		t.Fatal(err)
	}
	_, err = admin.Drain(t.Context(), false, func(Progress) {})
	if !errors.Is(err, ErrLastNode) || !strings.HasSuffix(err.Error(), "(b is set aside, c is draining)") {
		t.Errorf("got %v", err)
	}
}

// In a container, HEARTH_ADMIN is the node's own 0.0.0.0:7401.
func TestAListenAddressLeadsToLoopback(t *testing.T) {
	for written, want := range map[string]string{
		":7411": "127.0.0.1:7411", "0.0.0.0:7401": "127.0.0.1:7401", "[::]:9": "[::1]:9", "::1": "[::1]:7401", "node1": "node1:7401",
	} {
		if got := dialable(written); got != want {
			t.Errorf("%s became %s, want %s", written, got, want)
		}
	}
}
