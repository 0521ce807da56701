package config

import (
	"errors"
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
	read := func(data []byte) (Settings, error) {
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
	f.Fuzz(func(t *testing.T, data []byte) {
		settings, err := read(data)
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
		again, errAgain := read([]byte(windows))
		expect(t, "settings in UTF-16", again, settings)
		expect(t, "faults in UTF-16", errAgain, err)
	})
}
