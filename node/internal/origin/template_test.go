package origin

import (
	"bufio"
	"bytes"
	"errors"
	"net/http"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/cache"
)

func TestCheckURLNamesTheMistakeAndNoSecret(t *testing.T) {
	for url, want := range map[string]string{
		"http://h/users/{key}":                    "",
		"https://u:hunter2@h:8443/{key}.json?a=b": "",
		"http://h?id={key}&again=x{key}":          "",
		"http://[::1]:80/hearthkey/{key}":         "",
		"http://u:hunter2@h/users":                "no {key}",
		"h/{key}?t=hunter2":                       "http://",
		"ftp://h/{key}":                           "http://",
		"http:///{key}":                           "host",
		"http://{key}.example.com/":               "only in its path or query",
		"http://h{key}":                           "only in its path or query",
		"http://{key}@h/":                         "only in its path or query",
		"http://u:hunter2@h:{key}/":               "malformed",
		"http://u:hunter2@h/%2{key}":              "malformed",
		"http://h/#{key}":                         "fragment",
		"http://h/a/../{key}":                     "..",
		"http://h/?{key}=1":                       "parameter's value",
		"http://h/?t=hunter2&id=%{key}":           "percent escape",
		"http://h/?t=hunter2 and more&id={key}":   "space",
		"http://u:hunter2@h/{key}\r\nInjected: 1": "malformed",
	} {
		err := CheckURL(url)
		if (err == nil) != (want == "") || err != nil && (!strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2")) {
			t.Errorf("CheckURL(%q) = %v, want %q", url, err, want)
		}
	}
}

func TestKeysAreEscapedOrRefused(t *testing.T) {
	for _, c := range []struct{ url, key, want string }{
		{"http://h/u/{key}", "a b/c+d%?#&=\xff", "http://h/u/a%20b%2Fc%2Bd%25%3F%23%26%3D%FF"},
		{"http://h/a%2Fb/{key}", "v1.2..3", "http://h/a%2Fb/v1.2..3"},
		{"http://h/u/{key}", "{key}", "http://h/u/%7Bkey%7D"},
		{"http://h/u/{key}", "%2e%2e", "http://h/u/%252e%252e"},
		{"http://h/u/{key}.json", "..", "http://h/u/...json"},
		{"http://h/u?id={key}", "../&x=1", "http://h/u?id=..%2F%26x%3D1"},
		{"http://h/u/{key}", ".", ""},
		{"http://h/u/{key}", "..", ""},
		{"http://h/u/{key}", "a/../../admin", ""},
		{"http://h/u/{key}", `..\admin`, ""},
		{"http://h/u/{key}", "..;/admin", ""},
		{"http://h/u/.{key}", ".", ""},
	} {
		template, err := parseTemplate(c.url)
		if err != nil {
			t.Fatal(err)
		}
		got, err := template.expand(c.key)
		if c.want == "" && !errors.Is(err, cache.ErrInvalid) || c.want != "" && (err != nil || got.String() != c.want) {
			t.Errorf("%s with %q = %v, %v; want %q", c.url, c.key, got, err, c.want)
		}
	}
}

// received returns the request for key as a server would parse it, or nil if
// the key is refused.
func received(t *testing.T, template *template, key string) *http.Request {
	t.Helper()
	target, err := template.expand(key)
	if errors.Is(err, cache.ErrInvalid) {
		return nil
	}
	var sent bytes.Buffer
	if err := (&http.Request{Method: http.MethodGet, URL: target}).Write(&sent); err != nil {
		t.Fatal(err)
	}
	request, err := http.ReadRequest(bufio.NewReader(&sent))
	if err != nil {
		t.Fatal(err)
	}
	return request
}

func FuzzKeyStaysData(f *testing.F) {
	for _, key := range []string{"42", "..", "../x", "a/./b", "%2e%2e%2f", "//h2/", "@h2", "?a=1", "&a=1", "#", "\r\nA: 1", "\xff\x00", "{key}"} {
		f.Add("users/", "", key)
		f.Add("a%2Fb/.", ".json", key)
	}
	f.Fuzz(func(t *testing.T, before, after, key string) {
		inQuery, _ := parseTemplate("http://origin.test/find?id={key}&token=t")
		request := received(t, inQuery, key)
		if query := request.URL.Query(); request.Host != "origin.test" || request.URL.Path != "/find" ||
			len(query) != 2 || len(query["id"]) != 1 || query.Get("id") != key || query.Get("token") != "t" {
			t.Fatalf("the key %q gave %s%s", key, request.Host, request.RequestURI)
		}

		inPath, err := parseTemplate("http://origin.test/base/" + before + "{key}" + after)
		if err != nil || strings.ContainsAny(before+after, "?{") {
			return
		}
		if request = received(t, inPath, key); request == nil {
			if !strings.Contains(key+before+after, ".") && !strings.Contains(before+after, "%") {
				t.Fatalf("the key %q was refused", key)
			}
			return
		}
		// Resolved after decoding, as the most trusting server would.
		resolved := path.Clean(strings.ReplaceAll(request.URL.Path, `\`, "/")) + "/"
		if request.Host != "origin.test" || request.URL.RawQuery != "" || !strings.HasPrefix(resolved, "/base/") ||
			!strings.Contains(request.URL.Path, key) {
			t.Fatalf("the key %q gave %s%s", key, request.Host, request.RequestURI)
		}
	})
}

func TestDocumentedKeysGiveTheDocumentedRequests(t *testing.T) {
	page, err := os.ReadFile("../../../docs/origins.md")
	if err != nil {
		t.Fatal(err)
	}
	rows := regexp.MustCompile("\\| `(http:.*?)` \\| `(.*?)` \\| `?(.*?)`? \\|").FindAllStringSubmatch(string(page), -1)
	if len(rows) == 0 {
		t.Fatal("the page has no table of keys")
	}
	for _, row := range rows {
		template, err := parseTemplate(row[1])
		if err != nil {
			t.Fatal(err)
		}
		got := "refused"
		if request := received(t, template, row[2]); request != nil {
			got = request.RequestURI
		}
		if got != row[3] {
			t.Errorf("%s: got %s", row[0], got)
		}
	}
}
