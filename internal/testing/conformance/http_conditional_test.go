package conformance

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/testing/testcluster"
	"github.com/hearthcache/hearth/node"
)

func TestAdminReadHonoursIfMatchAndIfNoneMatch(t *testing.T) {
	cluster := testcluster.Start(t, 1, node.Config{Admin: "on", Caches: map[string]node.CacheConfig{"c": {}}})
	member := cluster.Members[0]
	etags := map[string]string{"strong": `"1"`, "weak": `W/"1"`, "comma": `"a,b\"`, "untagged": ""}
	for key, etag := range etags {
		if err := member.Cache("c").Set(t.Context(), key, []byte("v"), cache.WithMetadata(map[string]string{"etag": etag})); err != nil {
			t.Fatal(err)
		}
	}
	transport := new(http.Transport)
	defer transport.CloseIdleConnections()

	for _, c := range []struct {
		key, headers string
		want         int
	}{
		{"strong", `If-None-Match: "1"`, 304},
		{"strong", `If-None-Match: W/"1"`, 304},
		{"weak", `If-None-Match: "1"`, 304},
		{"strong", `If-None-Match: "0" , ,W/"1"`, 304},
		{"strong", "If-None-Match: \"0\"\nIf-None-Match: \"1\"", 304},
		{"comma", `If-None-Match: "a,b\", "c"`, 304},
		{"untagged", `If-None-Match: *`, 304},
		{"strong", `If-None-Match: "11", "*"`, 200},
		{"strong", `If-None-Match: "a,*,b"`, 200},
		{"untagged", `If-None-Match: W/, ""`, 200},
		{"strong", `If-Match: "0", "1"`, 200},
		{"untagged", `If-Match: *`, 200},
		{"strong", `If-Match: "0"`, 412},
		{"strong", `If-Match: W/"1"`, 412},
		{"weak", `If-Match: W/"1"`, 412},
		{"untagged", `If-Match: "1"`, 412},
		{"strong", "If-Match: \"0\"\nIf-None-Match: \"1\"", 412},
		{"strong", "If-Match: \"1\"\nIf-None-Match: \"1\"", 304},
		{"strong", "If-Modified-Since: Fri, 01 Jan 2100 00:00:00 GMT", 200},
		{"missing", `If-Match: *`, 404},
		{"missing", `If-None-Match: *`, 404},
	} {
		for _, method := range []string{http.MethodGet, http.MethodHead} {
			request, err := http.NewRequestWithContext(t.Context(), method, "http://"+member.Addrs().Admin+"/v1/caches/c/keys/"+c.key, nil)
			if err != nil {
				t.Fatal(err)
			}
			for line := range strings.SplitSeq(c.headers, "\n") {
				name, value, _ := strings.Cut(line, ": ")
				request.Header.Add(name, value)
			}
			response, err := transport.RoundTrip(request)
			if err != nil {
				t.Fatal(err)
			}
			body, _ := io.ReadAll(response.Body)
			response.Body.Close()
			if response.StatusCode != c.want ||
				(string(body) == "v") != (c.want == http.StatusOK && method == http.MethodGet) ||
				strings.Contains(string(body), `"precondition_failed"`) != (c.want == http.StatusPreconditionFailed && method == http.MethodGet) ||
				c.want < http.StatusBadRequest && response.Header.Get("ETag") != etags[c.key] {
				t.Errorf("%s %s with %q: got %d %q and the ETag %q, want %d", method, c.key, c.headers, response.StatusCode, body, response.Header.Get("ETag"), c.want)
			}
		}
	}
}
