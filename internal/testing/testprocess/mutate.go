package testprocess

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Mutate returns a file for go's -overlay flag, which changes a source file.
// Edits are pairs of a text that the file has once, and its replacement.
func Mutate(tb testing.TB, path string, edits ...string) (overlay string) {
	tb.Helper()
	must := func(err error) {
		if err != nil {
			tb.Fatal(err)
		}
	}
	path, err := filepath.Abs(path)
	must(err)
	source, err := os.ReadFile(path)
	must(err)
	for edit := range slices.Chunk(edits, 2) {
		if n := strings.Count(string(source), edit[0]); n != 1 {
			tb.Fatalf("%s has %q %d times", path, edit[0], n)
		}
	}
	mutant, overlay := filepath.Join(tb.TempDir(), "mutant.go"), filepath.Join(tb.TempDir(), "overlay.json")
	must(os.WriteFile(mutant, []byte(strings.NewReplacer(edits...).Replace(string(source))), 0o600)) //nolint:gosec // It is in the test's directory.
	encoded, err := json.Marshal(map[string]map[string]string{"Replace": {path: mutant}})
	must(err)
	must(os.WriteFile(overlay, encoded, 0o600))
	return overlay
}
