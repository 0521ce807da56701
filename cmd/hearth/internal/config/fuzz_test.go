package config

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"

	"github.com/hearthcache/hearth/internal/textfile"
	"github.com/hearthcache/hearth/node"
)

// FuzzLoad checks that any file gives settings or typed faults, and
// that saving it the Windows way changes neither.
func FuzzLoad(f *testing.F) {
	f.Add(must(os.ReadFile("testdata/shop.yaml")))
	f.Add([]byte("caches:\n  a: &a {ttl: 1m, <<: *a}\n  b: {<<: [*a, *a], jitter: 5%}"))
	for source := range mistakes() {
		f.Add([]byte(source))
	}
	f.Fuzz(checkFile)
}

// TestFilesMadeOfLikelyPieces gets past the YAML syntax, where random bytes mostly stop.
func TestFilesMadeOfLikelyPieces(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	value := func() string {
		return pick("", "", "", "", "&a ", "!!str ", "!x ", "|\n      ", "- ", "? ", "\ufeff") + pick("", "1", "0", "-1", "5m", "1e9", "64MiB", "off",
			"~", "*a", "[*a]", "{<<: *a}", "[]", "{}", "[[]]", "{a: b}", "{? [a]: b}", ":0", "'::'", "http://a/{key}", `"\0"`, "9999999999999999999d", "\x1a", "\u0085", "#")
	}
	for range 1000 {
		var source strings.Builder
		for range random.IntN(3) {
			fmt.Fprintf(&source, "%s: %s\n", pick(append(namesOf(nodeKeys()), "<<", "*a ", "---")...), value())
		}
		source.WriteString(pick("caches:\n  c:\n", "caches: &a\n  c:\n", "caches:\n  c: &a\n"))
		for range random.IntN(3) {
			fmt.Fprintf(&source, "    %s: %s%s", pick(append(namesOf(cacheKeys()), "<<")...), value(), pick("\n", "\r\n", "\r", "\n\ufeff", "\n\ufeff\ufeff"))
		}
		if checkFile(t, []byte(source.String())); t.Failed() {
			t.Fatalf("in %q", source.String())
		}
	}
}

func checkFile(t *testing.T, data []byte) {
	settings, err := readFile(data)
	if err != nil && !errors.Is(err, node.ErrInvalidConfig) {
		t.Fatalf("an untyped error: %v", err)
	}
	text := textfile.Decode(data)
	if !utf8.ValidString(text) {
		t.Fatalf("decoded to %q, which is not UTF-8", text)
	}
	if strings.ContainsRune(text, 0) {
		return // With a zero first, the mark of UTF-16 is that of UTF-32.
	}
	windows := must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n")))
	again, errAgain := readFile([]byte(windows))
	expect(t, "settings in UTF-16", again, settings)
	expect(t, "faults in UTF-16", errAgain, err)
}

func readFile(data []byte) (Settings, error) {
	var settings Settings
	r := &reader{source: "f", dir: ".", places: map[string]string{}}
	r.file(&settings, textfile.Decode(data))
	if len(r.faults) == 0 {
		config := settings.Node
		config.Security = node.Security{} // so that no file is opened
		r.validate(config)
	}
	return settings, errors.Join(r.faults...)
}
