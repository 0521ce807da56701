package admin

import (
	"encoding/json"
	"net/http"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/report"
)

func TestReadinessFollowsTheNodeAndHealthDoesNot(t *testing.T) {
	node := &fakeNode{}
	f := start(t, Config{Node: node})
	f.expect(f.do("HEAD /readyz", nil), 200, "")
	f.expect(f.do("POST /v1/drain", nil), 202, "")
	if node.effects.Load() != 1 {
		t.Error("the node was not told to drain")
	}
	const why = "it has 90% of its share"
	node.unready.Store(why)
	a := f.do("GET /readyz", nil)
	if f.expect(a, 503, "not_ready"); !strings.Contains(a.body, `"message":"`+why+`"`) {
		t.Errorf("the cause is not in %s", a.body)
	}
	f.expect(f.do("GET /healthz", nil), 200, "")
}

// numbered gives each number in a struct its own multiple of factor.
func numbered[T any](factor int) (v T) {
	for i, s := 0, reflect.ValueOf(&v).Elem(); i < s.NumField(); i++ {
		if field := s.Field(i); field.CanInt() || field.CanUint() || field.CanFloat() {
			field.Set(reflect.ValueOf(factor * (i + 1)).Convert(field.Type()))
		}
	}
	return v
}

func TestTheTotalSumsEveryFigureAndNamesTheSilent(t *testing.T) {
	stats := func(name string, factor int, moves ...report.Move) report.Node {
		node, n := numbered[report.Node](factor), uint64(factor)
		node.Name, node.Moves = name, moves
		node.Caches = map[string]report.Cache{"users": numbered[report.Cache](factor)}
		node.Requests = map[string]uint64{"get": n}
		node.Latency = report.Histogram{Bounds: []time.Duration{1, 2}, Counts: []uint64{n, 2 * n, 3 * n}, Sum: time.Duration(n)}
		return node
	}
	move := report.Move{From: "n1", To: "n3", Partitions: 5}
	members := []report.Node{stats("n1", 1, move), {Name: "n2", Error: "no answer"}, stats("n3", 100)}
	f := start(t, Config{Node: &fakeNode{members: members}})

	var got survey
	if err := json.Unmarshal([]byte(f.do("GET /v1/stats", nil).body), &got); err != nil {
		t.Fatal(err)
	}
	total := stats("", 101, move)
	users, largest := total.Caches["users"], members[2].Caches["users"]
	users.MinShare, users.MaxShare = largest.MinShare, largest.MaxShare
	total.Caches["users"] = users
	if want := (survey{members, total, []string{"n2"}}); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
	const moves = `{"moves":[{"from":"n1","to":"n3","partitions":5,"backups":0}],"silent":["n2"]}` + "\n"
	if a := f.do("GET /v1/moves", nil); a.body != moves {
		t.Errorf("got %s", a.body)
	}
}

func TestTheTotalFollowsOnlyIfEveryNodeDoes(t *testing.T) {
	var nodes []report.Node
	for _, f := range []*report.Following{{Current: true, Notifications: 7, Interruptions: 1}, {Cause: "late", Notifications: 5, Interruptions: 2}, nil} {
		nodes = append(nodes, report.Node{Caches: map[string]report.Cache{"users": {Following: f}}})
	}
	if got, want := *summarize(nodes).Total.Caches["users"].Following, (report.Following{Cause: "late", Notifications: 7, Interruptions: 3}); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestHistogramsWithOtherBoundsAreRoundedUp(t *testing.T) {
	var sum report.Histogram
	addHistogram(&sum, report.Histogram{Bounds: []time.Duration{10, 20}, Counts: []uint64{0, 0, 0}})
	addHistogram(&sum, report.Histogram{Bounds: []time.Duration{5, 15, 25}, Counts: []uint64{1, 2, 4, 8}})
	if want := []uint64{1, 2, 12}; !reflect.DeepEqual(sum.Counts, want) {
		t.Errorf("got %v, want %v", sum.Counts, want)
	}
}

func TestProfilesAreServedHereAndNotOnTheDefaultMux(t *testing.T) {
	f := start(t, Config{Node: &fakeNode{}})
	const gzipped = "\x1f\x8b"
	for path, want := range map[string]string{
		"": "profile\ntrace\n", "heap": gzipped, "goroutine?debug=1": "goroutine profile", "profile?seconds=1": gzipped, "trace": "go 1.",
	} {
		if a := f.do("GET /debug/pprof/"+path, nil); !strings.HasPrefix(a.body, want) {
			t.Errorf("%s: got %d %.40q", path, a.status, a.body)
		}
	}
	// The command line can hold a secret.
	f.expect(f.do("GET /debug/pprof/cmdline", nil), 404, "unknown_route")
	request, _ := http.NewRequest(http.MethodGet, "/debug/pprof/", nil)
	if _, pattern := http.DefaultServeMux.Handler(request); pattern != "" {
		t.Errorf("the default mux serves %s", pattern)
	}
}
