package conformance

import (
	"cmp"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

// reply is how a webOrigin answers one path.
type reply struct {
	// status is 200 by default, or 304 for a request with the reply's etag.
	status                       int
	body, etag, control, age, to string
	// notModified has the headers of a 304, besides the ETag.
	notModified http.Header
}

// webOrigin is an HTTP origin whose answer a test sets for each path. Any
// other path has the value "v".
type webOrigin struct {
	mu      sync.Mutex
	replies map[string]reply
	// asked has the If-None-Match of each request for a path, or "-" for none.
	asked map[string][]string
}

func (o *webOrigin) answer(path string, r reply) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.replies[path] = r
}

// requests lists the conditions of the requests for path so far.
func (o *webOrigin) requests(path string) string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return strings.Join(o.asked[path], " ")
}

func (o *webOrigin) ServeHTTP(w http.ResponseWriter, request *http.Request) {
	path, condition := request.URL.Path[1:], request.Header.Get("If-None-Match")
	o.mu.Lock()
	r := o.replies[path]
	o.asked[path] = append(o.asked[path], cmp.Or(condition, "-"))
	o.mu.Unlock()

	if r.etag != "" && condition == r.etag {
		w.Header().Set("ETag", r.etag)
		for name, values := range r.notModified {
			w.Header()[name] = values
		}
		w.WriteHeader(http.StatusNotModified)
		return
	}
	for name, value := range map[string]string{"ETag": r.etag, "Cache-Control": r.control, "Age": r.age, "Location": r.to, "Content-Type": "text/x-v"} {
		if value != "" {
			w.Header().Set(name, value)
		}
	}
	w.WriteHeader(cmp.Or(r.status, http.StatusOK))
	_, _ = io.WriteString(w, cmp.Or(r.body, "v"))
}

// loadingFrom has a simulated cache load each key from that path of handler.
func loadingFrom(handler http.Handler) setting {
	return func(cluster *testcluster.Cluster) {
		config := cluster.Config.Caches["c"]
		config.Origin = cluster.Serve(handler) + "/{key}"
		cluster.Config.Caches["c"] = config
	}
}

// withWebOrigin simulates test on three nodes that load from a webOrigin.
func withWebOrigin(t *testing.T, config node.CacheConfig, test func(s *subject, web *webOrigin)) {
	t.Helper()
	web := &webOrigin{replies: map[string]reply{}, asked: map[string][]string{}}
	sdk.simulate(t, config, func(s *subject) { test(s, web) }, loadingFrom(web))
}

// lives checks how long the entry of key has left. Zero means that it has none.
func (s *subject) lives(key string, want time.Duration) {
	s.Helper()
	if want == 0 {
		s.holds(key, absent)
		return
	}
	s.about("the life of "+key, time.Until(s.inspect(key).Expires), want)
}
