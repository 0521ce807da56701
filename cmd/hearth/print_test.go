package main

import (
	"encoding/json"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func TestWhatIsPrintedIsInertAndLosesNothing(t *testing.T) {
	acts := func(text, allowed string) bool {
		return !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsGraphic(r) && !strings.ContainsRune(allowed, r) })
	}
	pieces := rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{"\x1b[2J", "\x9b", "\u009b", "\x7f", "\r", "\n", "\u202e", "\U000e0001", `"`, `\`, " "}))
	rapid.Check(t, func(t *rapid.T) {
		text := strings.Join(rapid.SliceOfN(pieces, 1, 4).Draw(t, "pieces"), "")
		if shown := escapeControls(text); acts(shown, "\n\t") {
			t.Errorf("escapeControls gave %q", shown)
		}
		shown := word(text)
		if unquoted, _ := strconv.Unquote(shown); acts(shown, "") || shown != text && unquoted != text {
			t.Errorf("word gave %q", shown)
		}

		var line strings.Builder
		var back struct {
			Key       string
			KeyBase64 []byte `json:"key_base64"`
		}
		if err := printJSON(&line, keyJSON(text)); err != nil {
			t.Fatal(err)
		}
		if err := json.Unmarshal([]byte(line.String()), &back); err != nil || back.Key+string(back.KeyBase64) != text || acts(strings.TrimSuffix(line.String(), "\n"), "") {
			t.Errorf("printJSON gave %q (%v)", line.String(), err)
		}
	})
}
