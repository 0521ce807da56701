package origin

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/hearthcache/hearth/cache"
	"github.com/hearthcache/hearth/internal/wire"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// serve starts a server and returns it as an origin. In config.URL, HOST
// stands for its address.
func serve(t *testing.T, config HTTPConfig, handler http.HandlerFunc) *HTTP {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	if config.URL == "" {
		config.URL = "http://HOST/{key}"
	}
	config.URL = strings.Replace(config.URL, "HOST", server.Listener.Addr().String(), 1)
	h, err := NewHTTP(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		h.Close()
		if h.budget.pooled != 0 || h.budget.reserved != nil {
			t.Error("a body's memory was never given back")
		}
	})
	return h
}

func get(t *testing.T, h *HTTP, key string) (Result, error) {
	t.Helper()
	result, err := h.Load(t.Context(), Request{Key: key})
	result.release()
	return result, err
}

// raw answers with the given bytes and hangs up.
func raw(answer func(r *http.Request) string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		conn, _, _ := http.NewResponseController(w).Hijack()
		_, _ = io.WriteString(conn, answer(r))
		_ = conn.Close()
	}
}

func gzipped(size int) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write(make([]byte, size))
	_ = w.Close()
	return packed.String()
}

func TestValueComesWithItsTypeETagAndLifetime(t *testing.T) {
	h := serve(t, HTTPConfig{URL: "http://ann:pw@HOST/u/{key}", Headers: map[string]string{"x-team": "shop", "Host": "api.test"}},
		func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Cache-Control", "max-age=60")
			if r.Header.Get("If-None-Match") == `"v1"` {
				w.WriteHeader(http.StatusNotModified)
				return
			}
			w.Header().Set("Content-Type", "text/x-user")
			w.Header().Set("ETag", `"v1"`)
			user, password, _ := r.BasicAuth()
			fmt.Fprint(w, r.Host, r.URL.Path, " ", r.Header.Get("X-Team"), " ", user, ":", password)
		})
	got, err := get(t, h, "a b")
	if err != nil || string(got.Value) != "api.test/u/a b shop ann:pw" || got.TTL != time.Minute || got.NoStore ||
		!maps.Equal(got.Metadata, map[string]string{"content-type": "text/x-user", "etag": `"v1"`}) {
		t.Errorf("got %q, %+v, %v", got.Value, got, err)
	}
	first := got
	for etag, current := range map[string]bool{`"v1"`: true, `"v0"`: false, "bad\r\nEtag": false} {
		stored := first.WithValidator(wire.EncodeMetadata(map[string]string{ETag: etag}))
		got, err = h.Load(t.Context(), Request{Key: "a b", Stored: stored})
		got.release()
		if err != nil || got.NotModified != current || got.TTL != time.Minute {
			t.Errorf("with ETag %q: %+v, %v", etag, got, err)
		}
	}
}

func TestOnly200IsAValueAndAllShareOneConnection(t *testing.T) {
	var dials atomic.Int64
	dial := func(ctx context.Context, addr string) (net.Conn, error) {
		dials.Add(1)
		return new(net.Dialer).DialContext(ctx, "tcp", addr)
	}
	h := serve(t, HTTPConfig{Dial: dial, MaxConns: 1}, func(w http.ResponseWriter, r *http.Request) {
		status, _ := strconv.Atoi(r.URL.Path[1:])
		w.WriteHeader(status)
		if status != http.StatusOK {
			fmt.Fprint(w, "an error page")
		}
	})
	if got, err := get(t, h, "200"); err != nil || got.Value == nil || len(got.Value) != 0 {
		t.Errorf("an empty 200: %q, %v", got.Value, err)
	}
	for _, status := range []string{"404", "410"} {
		if _, err := get(t, h, status); !errors.Is(err, cache.ErrNotFound) {
			t.Errorf("%s: %v", status, err)
		}
	}
	statuses := []string{"204", "206", "304", "401", "408", "429", "500", "503"}
	for _, status := range statuses {
		if _, err := get(t, h, status); err == nil || !strings.Contains(err.Error(), h.template.host+": answered "+status) {
			t.Errorf("%s: %v", status, err)
		}
	}
	// A starved machine may pass discardTimeout now and then.
	if n := dials.Load(); n > int64(len(statuses)/2) {
		t.Errorf("%d connections", n)
	}
}

func TestBodyIsCappedHoweverItIsSent(t *testing.T) {
	const limit = 10_000
	h := serve(t, HTTPConfig{MaxValueSize: limit}, func(w http.ResponseWriter, r *http.Request) {
		how, number, _ := strings.Cut(r.URL.Path[1:], "-")
		size, _ := strconv.Atoi(number)
		body := string(make([]byte, size))
		switch how {
		case "sized":
			w.Header().Set("Content-Length", number)
		case "gzip":
			w.Header().Set("Content-Encoding", "gzip")
			body = gzipped(size)
		}
		fmt.Fprint(w, body)
	})
	for _, how := range []string{"sized", "chunked", "gzip"} {
		if got, err := get(t, h, fmt.Sprint(how, "-", limit)); err != nil || len(got.Value) != limit {
			t.Errorf("%s at the limit: %d bytes, %v", how, len(got.Value), err)
		}
		if _, err := get(t, h, fmt.Sprint(how, "-", limit+1)); !errors.Is(err, cache.ErrTooLarge) || !strings.Contains(err.Error(), "max_value_size") {
			t.Errorf("%s past the limit: %v", how, err)
		}
	}
}

func TestCutOffOrUndecodableBodyIsNeverAValue(t *testing.T) {
	packed := gzipped(1000)
	for name, rest := range map[string]string{
		"sized":         "Content-Length: 10\r\n\r\nhalf",
		"sized, empty":  "Content-Length: 10\r\n\r\n",
		"chunked":       "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n",
		"gzip":          "Content-Encoding: gzip\r\n\r\n" + packed[:len(packed)-4],
		"other packing": "Content-Encoding: br\r\nContent-Length: 2\r\n\r\nxx",
	} {
		h := serve(t, HTTPConfig{}, raw(func(*http.Request) string { return "HTTP/1.1 200 OK\r\n" + rest }))
		if got, err := get(t, h, "k"); err == nil || got.Value != nil {
			t.Errorf("%s: %q, %v", name, got.Value, err)
		}
	}
}

func TestEndlessErrorPageDoesNotHoldUpTheAnswer(t *testing.T) {
	h := serve(t, HTTPConfig{}, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Encoding", r.URL.Path[1:])
		w.WriteHeader(http.StatusNotFound)
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	for _, encoding := range []string{"identity", "gzip"} {
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		if _, err := h.Load(ctx, Request{Key: encoding}); !errors.Is(err, cache.ErrNotFound) || ctx.Err() != nil {
			t.Errorf("%s: %v, with the context at %v", encoding, err, ctx.Err())
		}
		cancel()
	}
}

func TestEmptyValueMayBeMarkedAsGzip(t *testing.T) {
	h := serve(t, HTTPConfig{}, func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("Content-Encoding", "gzip") })
	if got, err := get(t, h, "k"); err != nil || got.Value == nil || len(got.Value) != 0 {
		t.Errorf("got %q, %v", got.Value, err)
	}
}

func TestHangUpIsNotRepeatedOnEveryIdleConnection(t *testing.T) {
	const pool = 20
	var (
		arrived sync.WaitGroup
		hangUps atomic.Int64
		used    sync.Map
	)
	h := serve(t, HTTPConfig{}, func(_ http.ResponseWriter, r *http.Request) {
		_, reused := used.LoadOrStore(r.RemoteAddr, true)
		switch key := r.URL.Path[1:]; {
		case key == "fill":
			arrived.Done()
			arrived.Wait()
		case key == "always", key == "stale" && reused:
			hangUps.Add(1)
			panic(http.ErrAbortHandler)
		}
	})
	for key, fails := range map[string]bool{"always": true, "stale": false} {
		arrived.Add(pool)
		var loads sync.WaitGroup
		for range pool {
			loads.Go(func() { _, _ = get(t, h, "fill") })
		}
		loads.Wait()
		_, err := get(t, h, key)
		if n := hangUps.Swap(0); n > 4 || (err != nil) != fails {
			t.Errorf("%s: %v after %d hang-ups", key, err, n)
		}
	}
}

func TestRedirectsStayOnTheHost(t *testing.T) {
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the other server was asked") }))
	defer other.Close()
	h := serve(t, HTTPConfig{Headers: map[string]string{"X-Key": "k"}}, func(w http.ResponseWriter, r *http.Request) {
		to := map[string]string{"/near": "/final", "/far": other.URL + "/?token=hunter2", "/loop": "/loop", "/broken": "http://%zz/?token=hunter2"}
		if location := to[r.URL.Path]; location != "" {
			w.Header().Set("Location", location)
			w.WriteHeader(http.StatusFound)
			return
		}
		fmt.Fprint(w, r.URL.Path, r.Header.Get("X-Key"))
	})
	if got, err := get(t, h, "near"); err != nil || string(got.Value) != "/finalk" {
		t.Errorf("on the same host: %q, %v", got.Value, err)
	}
	for key, want := range map[string]string{"far": "another host", "loop": "more than 5 times", "broken": "no valid URL"} {
		if _, err := get(t, h, key); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v, want %q", key, err, want)
		}
	}
}

func TestErrorsNameTheOriginAndNoSecret(t *testing.T) {
	config := HTTPConfig{URL: "http://ann:hunter2a@HOST/{key}?token=hunter2b", Headers: map[string]string{"X-Key": "Key hunter2c"}}
	for name, answer := range map[string]func(r *http.Request) string{
		"hangs up":          func(*http.Request) string { return "" },
		"echoes the URL":    func(r *http.Request) string { return "GET " + r.RequestURI + "\r\n\r\n" },
		"echoes a header":   func(r *http.Request) string { return r.Header.Get("X-Key") + "\r\n\r\n" },
		"echoes the login":  func(r *http.Request) string { return r.Header.Get("Authorization") + "\r\n\r\n" },
		"explains a status": func(r *http.Request) string { return "HTTP/1.1 403 " + r.RequestURI + "\r\n\r\n" },
	} {
		h := serve(t, config, raw(answer))
		_, err := get(t, h, "k")
		login := strings.TrimPrefix(h.header.Get("Authorization"), "Basic ")
		if text := fmt.Sprint(err); !strings.Contains(text, "origin http://"+h.template.host) || strings.Contains(text, "hunter2") || strings.Contains(text, login) {
			t.Errorf("an origin that %s: %v", name, err)
		}
	}
}

func TestBadHeadersAreRefusedUnquoted(t *testing.T) {
	for name, value := range map[string]string{"X-Key: hunter2": "", "X-Key": "hunter2\n", "accept-encoding": "br", "Host": "http://hunter2"} {
		_, err := NewHTTP(HTTPConfig{URL: "http://origin.test/{key}", Headers: map[string]string{name: value}})
		if err == nil || strings.Contains(strings.ToLower(err.Error()), "hunter2") {
			t.Errorf("%q: %q gives %v", name, value, err)
		}
	}
}

func TestRetryAfterReachesTheShield(t *testing.T) {
	var requests atomic.Int64
	h := serve(t, HTTPConfig{}, func(w http.ResponseWriter, _ *http.Request) {
		requests.Add(1)
		w.Header().Set("Retry-After", "60")
		w.WriteHeader(http.StatusTooManyRequests)
	})
	shield := NewShield(ShieldConfig{Load: h.Load, Logger: silent})
	for _, key := range []string{"a", "b", "c"} {
		if _, err := shield.Load(t.Context(), Request{Key: key}); !errors.Is(err, cache.ErrLoadFailed) || !strings.Contains(err.Error(), "429") {
			t.Error(err)
		}
	}
	if requests.Load() != 1 {
		t.Errorf("%d requests, want 1", requests.Load())
	}
}
