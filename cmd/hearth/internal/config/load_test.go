package config

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/hearthcache/hearth/node"
)

func must[V any](value V, err error) V {
	if err != nil {
		panic(err)
	}
	return value
}

func writeFile(t *testing.T, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func expect[V any](t *testing.T, what string, got, want V) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func shop() Settings {
	return Settings{LogLevel: slog.LevelDebug, Node: node.Config{
		Cluster: "shop", Join: []string{"10.0.0.1", "10.0.0.2:7402"}, Listen: ":7500", Copies: 3, MaxMemory: 512 << 20,
		Security: node.Security{Secrets: []string{"0123456789abcdef0123"}},
		Caches: map[string]node.CacheConfig{
			"users": {
				TTL: 5 * time.Minute, Jitter: 0.1, StaleIfError: 90 * time.Minute,
				Origin: "http://127.0.0.1:9000/users/{key}", OriginHeaders: map[string]string{"X-Shop": "Zürich"},
			},
			"sessions": {Idle: 7 * 24 * time.Hour},
		},
	}}
}

func TestAFileMeansTheSameHoweverItIsSaved(t *testing.T) {
	plain := string(must(os.ReadFile("testdata/shop.yaml")))
	crlf := strings.ReplaceAll(plain, "\n", "\r\n")
	in := func(e encoding.Encoding) string { return must(e.NewEncoder().String(crlf)) }
	seeds := func(written string) string { return strings.Replace(plain, `[10.0.0.1, "10.0.0.2:7402"]`, written, 1) }
	for name, content := range map[string]string{
		"plain":                plain,
		"CRLF":                 crlf,
		"CR":                   strings.ReplaceAll(plain, "\n", "\r"),
		"UTF-8 with a mark":    in(unicode.UTF8BOM),
		"UTF-16LE":             in(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":             in(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"UTF-16 with no mark":  in(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"UTF-32":               in(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"Latin-1 in a comment": strings.Replace(plain, "café", "caf\xe9", 1),
		"document marks":       "---\n" + plain + "---\n",
		"joined by cat":        strings.Replace(plain, "\ncaches:", "\n\ufeff\ufeffcaches:", 1),
		"Ctrl-Z at the end":    plain + "\x1a",
		"seeds in a string":    seeds("10.0.0.1, 10.0.0.2:7402,"),
		"seeds in a block":     seeds("\n  - 10.0.0.1\n  - 10.0.0.2:7402"),
		"other spellings":      strings.NewReplacer("512MiB", "0.5 gib", "5m", "300 seconds", "0.1\n", "10%\n", "debug", "DEBUG", ": 3", `: "3"`).Replace(plain),
	} {
		got, err := Load(Sources{File: writeFile(t, t.TempDir(), "hearth.yaml", content)})
		expect(t, name+": error", err, nil)
		expect(t, name, got, shop())
	}
}

func TestFlagsBeatVariablesWhichBeatTheFile(t *testing.T) {
	want := shop()
	want.Node.Copies, want.Node.Cluster, want.Node.Join = 1, "from-variable", []string{"a", "b:1"}
	want.Node.Security.Secrets = []string{"the-new-secret-0123", "the-old-secret-0123"}
	users := want.Node.Caches["users"]
	users.TTL = 0
	want.Node.Caches["users"], want.Node.Caches["extra"] = users, node.CacheConfig{}

	got, err := Load(Sources{Flags: map[string]string{"copies": "1"}, Env: NewEnvironment([]string{
		"HEARTH_CONFIG=testdata/shop.yaml", "HEARTH_COPIES=4", "HEARTH_CLUSTER=from-variable\r", "HEARTH_JOIN=a b:1", "HEARTH_LISTEN=",
		"HEARTH_SECRET=the-new-secret-0123,the-old-secret-0123\n", "HEARTH_CACHES={users: {ttl: off}, extra: {}}",
	})})
	expect(t, "error", err, nil)
	expect(t, "settings", got, want)
}

// A key that set another's field, or a field with no key, would fail this.
func TestEveryFieldOfTheNodeHasItsOwnKey(t *testing.T) {
	var settings Settings
	var cache node.CacheConfig
	setAll(nodeKeys(), &settings)
	setAll(cacheKeys(), &cache)
	var check func(v reflect.Value)
	check = func(v reflect.Value) {
		for field, value := range v.Fields() {
			if value.Kind() == reflect.Struct {
				check(value)
			} else if value.IsZero() && value.Kind() != reflect.Func && value.Kind() != reflect.Interface && field.Name != "Logger" {
				t.Errorf("no key sets %s", field.Name)
			}
		}
	}
	check(reflect.ValueOf(settings.Node))
	check(reflect.ValueOf(cache))
}

// setAll gives each key the first value that it takes.
func setAll[T any](keys []key[T], into *T) {
	for _, k := range keys {
		for _, value := range []string{"1", "1s", "debug", "json", "{a: b}"} {
			if k.set(&reader{places: map[string]string{}}, into, must(parse(value))) == nil {
				break
			}
		}
	}
}

func TestCachesShareSettingsThroughAnchors(t *testing.T) {
	got := must(load(Sources{}, "f", "caches:\n  a: &a {ttl: 1m, idle: 1s, <<: *a}\n  b: {ttl: 2m, <<: [*a]}\n  c: *a\n  d:"))
	a := node.CacheConfig{TTL: time.Minute, Idle: time.Second}
	expect(t, "caches", got.Node.Caches, map[string]node.CacheConfig{"a": a, "b": {TTL: 2 * time.Minute, Idle: time.Second}, "c": a, "d": {}})
}

func TestScalarsAreReadAsWritten(t *testing.T) {
	got := must(load(Sources{}, "f", "cluster: 1.10\nname: no\nadmin: off\nsecret: 00000000000000001e3\nread_tokens: ['one,token-with-a-comma']"))
	expect(t, "values", []string{got.Node.Cluster, got.Node.Name, got.Node.Admin, got.Node.Security.Secrets[0], got.Node.Security.ReadTokens[0]},
		[]string{"1.10", "no", node.Off, "00000000000000001e3", "one,token-with-a-comma"})
}

func TestOffSurvivesAToolThatRewritesItAsFalse(t *testing.T) {
	got := must(load(Sources{}, "f", "listen: OFF\nadmin: false\ncaches: {a: {ttl: false}}"))
	expect(t, "listeners", []string{got.Node.Listen, got.Node.Admin}, []string{node.Off, node.Off})
	expect(t, "caches", got.Node.Caches, map[string]node.CacheConfig{"a": {}})
}

func TestPathsInAFileAreRelativeToIt(t *testing.T) {
	dir := t.TempDir()
	secret := writeFile(t, dir, "secret", "0123456789abcdef\r\n")
	got, err := Load(Sources{File: writeFile(t, dir, "hearth.yaml", "secret_file: secret")})
	expect(t, "error", err, nil)
	expect(t, "path", got.Node.Security.SecretFile, secret)
}

func TestMemoryFollowsTheContainer(t *testing.T) {
	expect(t, "no limit", must(Load(Sources{})).Node.MaxMemory, 512<<20)
	expect(t, "a limit", must(Load(Sources{MemoryLimit: 1000 << 20})).Node.MaxMemory, 800<<20)
	tight := must(Load(Sources{MemoryLimit: 1 << 30, Flags: map[string]string{"max-memory": "1GiB"}}))
	expect(t, "set by hand", tight.Node.MaxMemory, 1<<30)
	expect(t, "warnings", len(tight.Warnings), 1)
	_, err := Load(Sources{MemoryLimit: 30 << 20})
	expectFault(t, err, "0.8 of the container's limit of 30MiB: max_memory: 24MiB is too little")
}

func expectFault(t *testing.T, err error, want string) {
	t.Helper()
	if !errors.Is(err, node.ErrInvalidConfig) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an ErrInvalidConfig with %s", err, want)
	} else if strings.Contains(strings.ToLower(err.Error()), "hush") {
		t.Errorf("a secret shows in: %v", err)
	}
}

func TestAParentCgroupsLimitNeverRaisesTheDefaultMemory(t *testing.T) {
	for limit, want := range map[int64]int64{256 << 30: 512 << 20, 640 << 20: 512 << 20, 320 << 20: 256 << 20} {
		expect(t, "max_memory", must(Load(Sources{MemoryLimit: limit, LimitIsShared: true})).Node.MaxMemory, want)
	}
}
