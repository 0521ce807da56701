package host

import (
	"context"
	"io"
	"mime"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc/balancer"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/experimental"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/resolver"

	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/internal/testing/testprocess"
	"github.com/hearthcache/hearth/node"
)

// childVariable is set in the process that makes the change.
const childVariable = "HOST_TEST_CHILD"

// These stand for the host's own. Each has a name, and panics on any other use.
type (
	codecV1        struct{ encoding.Codec }
	codecV2        struct{ encoding.CodecV2 }
	bufferPool     struct{ mem.BufferPool }
	roundTripper   struct{ http.RoundTripper }
	registry       struct{ *prometheus.Registry }
	pickFirst      struct{ balancer.Builder }
	compressor     struct{ encoding.Compressor }
	schemeResolver struct {
		resolver.Builder
		scheme string
	}
)

func (codecV1) Name() string            { return "proto" }
func (codecV2) Name() string            { return "proto" }
func (pickFirst) Name() string          { return "pick_first" }
func (compressor) Name() string         { return "gzip" }
func (r schemeResolver) Scheme() string { return r.scheme }

func changes() map[string]func() {
	return map[string]func(){
		"Codec":      func() { encoding.RegisterCodec(codecV1{}) },
		"CodecV2":    func() { encoding.RegisterCodecV2(codecV2{}) },
		"Compressor": func() { encoding.RegisterCompressor(compressor{}) },
		"BufferPool": func() { experimental.SetDefaultBufferPool(bufferPool{}) },
		"Balancer":   func() { balancer.Register(pickFirst{}) },
		"Resolvers": func() {
			for _, scheme := range []string{"passthrough", "dns", "hearth", "own"} {
				resolver.Register(schemeResolver{scheme: scheme})
			}
			resolver.SetDefaultScheme("own")
		},
		"HTTP": func() {
			http.DefaultTransport, http.DefaultClient, http.DefaultServeMux = roundTripper{}, nil, nil
		},
		"MediaTypes": func() { _ = mime.AddExtensionType(".js", "text/plain") },
		"Prometheus": func() { prometheus.DefaultRegisterer, prometheus.DefaultGatherer = registry{}, registry{} },
	}
}

func TestTheSDKAndAnEmbeddedNodeUseNoGlobalThatTheHostChanges(t *testing.T) {
	for name, change := range changes() {
		t.Run(name, func(t *testing.T) {
			if os.Getenv(childVariable) != "" {
				origin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, r.URL.Path) }))
				defer origin.Close()
				defer origin.CloseClientConnections()
				change()
				useEveryWayIn(t, origin.URL)
				return
			}
			t.Parallel()
			program, err := os.Executable()
			must(t, err)
			cmd := exec.Command(program, "-test.v", "-test.run", "^"+t.Name()+"$")
			cmd.Env = append(os.Environ(), childVariable+"=1", "GORACE=atexit_sleep_ms=0")
			child := testprocess.Run(t, "the host", cmd)
			if code := child.Wait(); code != 0 || !strings.Contains(child.Log(), "--- PASS: "+t.Name()) {
				t.Errorf("the host has not passed, and exited with %d", code)
			}
		})
	}
}

func useEveryWayIn(t *testing.T, origin string) {
	ctx, cancel := context.WithTimeout(t.Context(), testprocess.Patience/2)
	defer cancel()
	cluster := testcluster.New(t)
	cluster.Partitions = 64
	cluster.Config = node.Config{Admin: "127.0.0.1:0", Caches: map[string]node.CacheConfig{"users": {Origin: origin + "/{key}"}}}
	cluster.Grow(2)
	sdk, member := cluster.Client(client.Config{}).Cache("users"), cluster.Members[0]

	for i := range 16 {
		key := strconv.Itoa(i)
		if value, err := sdk.Get(ctx, key); err != nil || string(value) != "/"+key {
			t.Errorf("the SDK loads %q (error %v), want /%s", value, err, key)
		}
	}
	large := strings.Repeat("v", 1<<20)
	must(t, sdk.Set(ctx, "large", []byte(large)))
	for _, m := range cluster.Members {
		if value, err := m.Cache("users").Get(ctx, "large"); err != nil || string(value) != large {
			t.Errorf("%s reads %d bytes (error %v), want %d", m.Name, len(value), err, len(large))
		}
	}
	expectPlainGRPC(t, member.Addrs().Client, sdk)

	web := &http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: testprocess.Patience}
	for path, contentType := range map[string]string{"/metrics": "text/plain", "/v1/cluster": "application/json", "/assets/main.js": "text/javascript"} {
		response, err := web.Get("http://" + member.Addrs().Admin + path)
		must(t, err)
		must(t, response.Body.Close())
		if got := response.Header.Get("Content-Type"); response.StatusCode != http.StatusOK || !strings.HasPrefix(got, contentType) {
			t.Errorf("%s gives %s of type %s, want %s", path, response.Status, got, contentType)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
