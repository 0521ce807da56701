package security

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/client"
	"github.com/hearthcache/hearth/node"
)

func TestAnOddKeyIsTheSameKeyThroughSDKHTTPAndOrigin(t *testing.T) {
	simulate(t, func(t *testing.T, s *site) {
		var loads atomic.Int64
		origin := s.Serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			loads.Add(1)
			fmt.Fprint(w, strings.TrimPrefix(r.URL.Path, "/u/"), r.URL.Query().Get("id"))
		}))
		s.Config.Caches = map[string]node.CacheConfig{"path": {Origin: origin + "/u/{key}"}, "query": {Origin: origin + "/u/?id={key}"}}
		s.Grow(2)
		sdk := s.Client(client.Config{})
		anywhere := []string{
			"a b", " ", "a/b", "/", "a//b/", "%", "%2F", "%25", "a+b", "a?b=c&d", "a#b", "a;b", "a.b", "...", "{key}", "é",
			"\xff\xfe", "\x00", "a\r\nHost: b", strings.Repeat("\xff", 16<<10),
		}
		for name, keys := range map[string][]string{"path": anywhere, "query": append([]string{".", "..", "../../drain"}, anywhere...)} {
			c := sdk.Cache(name)
			for i, key := range keys {
				expect := func(method, body string, status int, want string) {
					t.Helper()
					got, answer := s.http(s.Members[i%2], "", method+" /v1/caches/"+name+"/keys/"+url.PathEscape(key), body)
					if got != status || answer != want {
						t.Errorf("%s %.40q in %s: %d %.80q", method, key, name, got, answer)
					}
				}
				holds := func(want string) {
					t.Helper()
					if got, err := c.Get(t.Context(), key); string(got) != want {
						t.Errorf("%.40q in %s is %.40q, %v", key, name, got, err)
					}
				}
				loads.Store(0)
				expect("GET", "", http.StatusOK, key)
				holds(key)
				expect("PUT", "over HTTP", http.StatusNoContent, "")
				holds("over HTTP")
				s.must(c.Set(t.Context(), key, []byte("by the SDK")))
				expect("GET", "", http.StatusOK, "by the SDK")
				expect("DELETE", "", http.StatusNoContent, "")
				if _, err := c.Lookup(t.Context(), key); !errors.Is(err, cache.ErrNotFound) || loads.Load() != 1 {
					t.Errorf("%.40q in %s: %v after %d loads", key, name, err, loads.Load())
				}
			}
		}
	})
}
