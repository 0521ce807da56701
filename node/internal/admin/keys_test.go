package admin

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/hearthcache/hearth/internal/wire"
)

const keys = "/v1/caches/users/keys/"

// unsized hides a body's length, so that it is sent in chunks.
func unsized(body string) io.Reader { return io.MultiReader(strings.NewReader(body)) }

func TestAKeyArrivesByteForByte(t *testing.T) {
	node := &fakeNode{}
	f := start(t, Config{Node: node})
	expect := func(line, key string) {
		t.Helper()
		if a := f.do(line, nil); a.status >= 300 || node.asked().Key != key || node.asked().Cache != "users" {
			t.Errorf("%.60s: %d %s; the node got %.60q", line, a.status, a.body, node.asked().Key)
		}
	}
	for _, key := range []string{
		"a b", "a/b", "/", "a//b", "a/", ".", "..", "a/../b", "%", "%2F", "a+b", "a?b=c", "a#b", "a;b", "{key}", "keys/x",
		"\xff\x00\r\n", "é", strings.Repeat("\xff", wire.MaxKey),
	} {
		for _, route := range []string{"GET " + keys, "PUT " + keys, "DELETE " + keys, "GET /v1/caches/users/inspect/"} {
			expect(route+url.PathEscape(key), key)
			expect(route+"?key="+url.QueryEscape(key), key)
		}
	}
	for _, key := range []string{"a/b", "/a", "a//b/", ".", "..", "../../../drain", "a/./b", "a+b"} {
		expect("GET "+keys+key, key)
	}
}

func TestPutPassesOnTheValueLifetimesAndContentType(t *testing.T) {
	node := &fakeNode{}
	f := start(t, Config{Node: node})
	f.expect(f.do("PUT "+keys+"k?ttl=7d&idle=off", strings.NewReader("{}"), "Content-Type: application/json"), 204, "")
	got := node.asked()
	if got.Flags != wire.HasTTL|wire.HasIdle || got.TTL != 7*24*time.Hour || got.Idle != 0 || string(got.Value) != "{}" ||
		wire.DecodeMetadata(got.Metadata)["content-type"] != "application/json" {
		t.Errorf("the node got %+v", got)
	}
	f.expect(f.do("PUT "+keys+"k", nil), 204, "")
	if got := node.asked(); got.Flags != 0 || len(got.Value)+len(got.Metadata) != 0 {
		t.Errorf("the node got %+v", got)
	}
}

func TestAValueAtTheLimitIsStoredAndOnePastItIsNot(t *testing.T) {
	for _, limit := range []int{10, smallValue, smallValue + 1, 1 << 20} {
		node := &fakeNode{}
		f := start(t, Config{Node: node, MaxValueSize: int64(limit)})
		value := strings.Repeat("0123456789", limit)[:limit]
		for _, body := range []func(string) io.Reader{unsized, func(s string) io.Reader { return strings.NewReader(s) }} {
			f.expect(f.do("PUT "+keys+"k", body(value)), 204, "")
			f.expect(f.do("PUT "+keys+"k", body(value+"!")), 413, "too_large")
			if string(node.asked().Value) != value {
				t.Errorf("limit %d: the node got %d bytes", limit, len(node.asked().Value))
			}
		}
	}
}

func TestAMistakenRequestChangesNothing(t *testing.T) {
	node := &fakeNode{}
	f := start(t, Config{Node: node})
	for _, line := range []string{
		"PUT " + keys + "k?ttl=300", "PUT " + keys + "k?ttl=", "PUT " + keys + "k?idle=-1s", "PUT " + keys + "k?tll=5m",
		"PUT " + keys + "k?ttl=1m&ttl=2m", "PUT " + keys + "k?ttl=%zz", "PUT " + keys, "PUT " + keys + "k?key=other",
		"DELETE " + keys + "search?q=1", "GET /v1/caches/-bad/keys/k", "POST /v1/caches/users/flush?prefix=a",
		"POST /v1/drain?node=n2", "POST /v1/sweep?cache=users", "GET /debug/pprof/profile?seconds=0",
	} {
		f.expect(f.do(line, nil), 400, "invalid", line)
	}
	for _, header := range []string{"Content-Encoding: gzip", "Content-Range: bytes 0-0/2", "If-None-Match: *"} {
		f.expect(f.do("PUT "+keys+"k", nil, header), 400, "invalid", header)
	}
	f.expect(f.do("DELETE "+keys+"k", nil, `If-Match: "1"`), 400, "invalid")
	f.expect(f.do("PUT "+keys+strings.Repeat("k", wire.MaxKey+1), nil), 413, "too_large")
	f.expect(f.do("PUT "+keys+"k", nil, "Content-Type: "+strings.Repeat("x", wire.MaxMetadata)), 413, "too_large")
	f.expect(f.do("GET /v1/nothing", nil), 404, "unknown_route")
	f.expect(f.do("GET /assets/../dashboard.go", nil), 404, "unknown_route")
	wrong := f.do("GET /v1/drain", nil)
	f.expect(wrong, 405, "method_not_allowed")
	if wrong.header.Get("Allow") != "POST" {
		t.Errorf("Allow is %q", wrong.header.Get("Allow"))
	}

	for _, cutShort := range []string{"Content-Length: 10\r\n\r\nhalf", "Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n"} {
		conn, err := net.Dial("tcp", strings.TrimPrefix(f.url, "http://"))
		if err != nil {
			t.Fatal(err)
		}
		fmt.Fprintf(conn, "PUT %sk HTTP/1.1\r\nHost: localhost\r\n%s", keys, cutShort)
		_ = conn.(*net.TCPConn).CloseWrite()
		f.expect(read(http.ReadResponse(bufio.NewReader(conn), nil)), 400, "invalid", cutShort)
		conn.Close()
	}
	if n := node.effects.Load(); n != 0 {
		t.Errorf("%d requests reached the node, the last %+v", n, node.asked().Op)
	}
}

func TestAValueComesWithItsHeadersAndCannotRun(t *testing.T) {
	const page = "<script>alert(1)</script>"
	stored := func(metadata map[string]string, marks wire.Marks) answer {
		node := answering(wire.Response{Value: []byte(page), Metadata: wire.EncodeMetadata(metadata), Version: 7, Marks: marks})
		return start(t, Config{Node: node}).do("GET "+keys+"k", nil)
	}
	expect := func(a answer, headers map[string]string) {
		t.Helper()
		headers["X-Content-Type-Options"], headers["Cross-Origin-Resource-Policy"] = "nosniff", "same-origin"
		for name, want := range headers {
			if got := a.header.Get(name); got != want {
				t.Errorf("%s is %q, want %q", name, got, want)
			}
		}
		if a.body != page || !strings.HasPrefix(a.header.Get("Content-Security-Policy"), "sandbox;") {
			t.Errorf("got %+v", a)
		}
	}
	expect(stored(map[string]string{"content-type": "text/html", "etag": `"v1"`, "set-cookie": "a=b"}, wire.Stale),
		map[string]string{"Content-Type": "text/html", "ETag": `"v1"`, "Hearth-Stale": "true", "Hearth-Version": "7", "Set-Cookie": ""})
	expect(stored(map[string]string{"content-type": "text/html\r\nSet-Cookie: a=b"}, 0),
		map[string]string{"Content-Type": "application/octet-stream", "Hearth-Stale": "", "Set-Cookie": ""})
}

func TestEachFailureOfTheCacheHasItsStatusAndCode(t *testing.T) {
	for status, want := range map[wire.Status]kind{
		wire.NotFound: {404, "not_found"}, wire.UnknownCache: {404, "unknown_cache"}, wire.LoadFailed: {502, "load_failed"},
		wire.LoadTimeout: {504, "load_timeout"}, wire.Overloaded: {503, "overloaded"}, wire.Unavailable: {503, "unavailable"},
		wire.Closed: {503, "unavailable"}, wire.OutcomeUnknown: {500, "outcome_unknown"}, wire.TooLarge: {413, "too_large"},
	} {
		f := start(t, Config{Node: answering(wire.Failure(status, "the cause"))})
		a := f.do("GET "+keys+"k", nil)
		f.expect(a, want.status, want.code)
		if status != wire.NotFound && !strings.Contains(a.body, "the cause") {
			t.Errorf("%s does not name the cause", a.body)
		}
	}
}

func TestInspectLocatesAKeyThatHasNoEntry(t *testing.T) {
	f := start(t, Config{Node: &fakeNode{answer: func(_ context.Context, request *wire.Request) wire.Response {
		if request.Op == wire.OpInspect && request.Key == "here" {
			return wire.Response{Size: 42}
		}
		return wire.Response{Status: wire.NotFound}
	}}})
	if a := f.do("GET /v1/caches/users/inspect/here", nil); !strings.Contains(a.body, `"size":42`) {
		t.Errorf("got %s", a.body)
	}
	const want = `{"location":{"partition":6,"owner":"","holder":"","backups":[]},"snapshot":null}` + "\n"
	if a := f.do("GET /v1/caches/users/inspect/absent", nil); a.body != want {
		t.Errorf("got %s", a.body)
	}
}
