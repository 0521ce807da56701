//go:build unix

package processes

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
)

// origin is an HTTP server that has a value for every key, and counts its requests.
type origin struct {
	url      string
	requests atomic.Int64
}

func originValue(key string) string { return "the origin's " + key }

// startOrigin starts an origin that calls hold, if there is one, before each answer.
func startOrigin(t *testing.T, hold func(*http.Request)) *origin {
	o := new(origin)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		o.requests.Add(1)
		if hold != nil {
			hold(r)
		}
		_, _ = io.WriteString(w, originValue(strings.TrimPrefix(r.URL.Path, "/")))
	}))
	t.Cleanup(server.Close)
	o.url = server.URL
	return o
}

// config declares the cache "users", which loads from o.
func (o *origin) config() string {
	return fmt.Sprintf("caches:\n  users:\n    origin: %s/{key}\n    load_timeout: 1m\n", o.url)
}

func (o *origin) expectRequests(t *testing.T, want int64) {
	t.Helper()
	if got := o.requests.Load(); got != want {
		t.Errorf("the origin got %d requests, want %d", got, want)
	}
}
