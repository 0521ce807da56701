package grpcurl

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/internal/sample"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/node"
)

// build returns the path of grpcurl in Go's build cache.
func build(t *testing.T) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.Command("go", "-C", "../../tools", "tool", "-n", "grpcurl")
	cmd.Stderr = &stderr
	path, err := cmd.Output()
	if err != nil {
		lacking := t.Skipf
		if os.Getenv("HEARTH_CI") != "" {
			lacking = t.Fatalf
		}
		lacking("cannot build grpcurl: %v\n%s", err, &stderr)
	}
	return strings.TrimSpace(string(path))
}

func TestGrpcurl(t *testing.T) {
	testprocess.Long(t)
	grpcurl := build(t)
	cluster := testcluster.New(t)
	cluster.Config.Caches = map[string]node.CacheConfig{"users": {Origin: cluster.Serve(sample.Handler()) + "/users/{key}"}}
	cluster.Grow(2)

	// call gives grpcurl a body, if there is one, and what follows the address.
	call := func(member int, body string, words ...string) (string, error) {
		args := []string{"-plaintext", "-connect-timeout", "60", "-max-time", "60"}
		if body != "" {
			args = append(args, "-d", body)
		}
		args = append(append(args, cluster.Members[member].Addrs().Client), words...)
		out, err := exec.CommandContext(t.Context(), grpcurl, args...).CombinedOutput()
		return string(out), err
	}

	t.Run("GetsAKeyThroughEitherNode", func(t *testing.T) {
		for member := range cluster.Members {
			out, err := call(member, `{"cache": "users", "key": "42"}`, "hearth.v1.Cache/Get")
			var response struct{ Entry struct{ Value []byte } }
			if err != nil || json.Unmarshal([]byte(out), &response) != nil || !bytes.Equal(response.Entry.Value, sample.Value("42")) {
				t.Errorf("through node %d: %v\n%s", member, err, out)
			}
		}
	})

	for _, step := range []struct {
		name, body, words string
		fails             bool
		want              []string
	}{
		{name: "ListsTheServices", words: "list", want: []string{"hearth.v1.Cache\n", "grpc.health.v1.Health\n"}},
		{name: "ListsTheMethods", words: "list hearth.v1.Cache", want: []string{"hearth.v1.Cache.Get\n", "hearth.v1.Cache.Watch\n"}},
		{name: "ChecksHealth", words: "grpc.health.v1.Health/Check", want: []string{`"SERVING"`}},
		{
			name: "SetsText", words: "hearth.v1.Cache/Set", want: []string{`"stored": true`},
			body: `{"cache": "default", "key": "greeting", "text": "hello", "options": {"ttl": "300s"}}`,
		},
		{name: "StreamsKeys", body: `{"cache": "users"}`, words: "hearth.v1.Cache/Keys", want: []string{`"key": "42"`}},
		{
			name: "ShowsTheCauseOfAnError", body: `{"cache": "usres", "key": "42"}`, words: "hearth.v1.Cache/Get",
			fails: true, want: []string{"FailedPrecondition", "usres", "REASON_UNKNOWN_CACHE"},
		},
	} {
		t.Run(step.name, func(t *testing.T) {
			out, err := call(0, step.body, strings.Fields(step.words)...)
			if (err != nil) != step.fails {
				t.Fatalf("grpcurl ended with %v:\n%s", err, out)
			}
			for _, want := range step.want {
				if !strings.Contains(out, want) {
					t.Errorf("no %q in:\n%s", want, out)
				}
			}
		})
	}
}
