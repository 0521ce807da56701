package sim

import (
	"bytes"
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

var mutants = flag.Bool("mutants", false, "check that the simulation fails with each safeguard switched off")

func TestMutants(t *testing.T) {
	if !*mutants {
		t.Skip("builds and runs the simulation several times; pass -mutants")
	}
	for _, m := range []struct{ safeguard, file, from, to string }{
		{"the epoch check on a returning copy", "replication/merge.go", "case p.line.Covers(line),", "case true,"},
		{"the epoch check on a rival holder", "replication/claims.go", "if !p.line.Includes(c.Epoch) {", "if false {"},
		{"tombstones", "operations/write.go", "e.store.Put(item)", "e.store.Put(item)\nif !item.HasValue() { e.store.Remove(item.Record) }"},
		{"the wait for nodes that may have saved", "replication/restart.go", "len(absent) > 0 && waited < returnWait", "false"},
		{"receipts", "operations/write.go", "if p.Recall(r.Request, response) {", "if false {"},
		{"voiding loads", "loads/load.go", "key}]; l != nil {", "key}]; false {"},
	} {
		t.Run(m.safeguard, func(t *testing.T) {
			overlay := mutate(t, filepath.Join("..", "..", "..", "node", "internal", m.file), m.from, m.to)
			output, _ := exec.CommandContext(t.Context(), "go", "test", "-overlay", overlay, "-vet=off", "-run", "TestSimulation", "-failfast").CombinedOutput()
			if !bytes.Contains(output, []byte("--- FAIL: TestSimulation/")) {
				t.Errorf("no seed failed:\n%.2000s", output)
			}
		})
	}
}

// mutate returns a file for the -overlay flag, which changes one place in the source.
func mutate(t *testing.T, path, from, to string) (overlay string) {
	t.Helper()
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	path, err := filepath.Abs(path)
	must(err)
	source, err := os.ReadFile(path)
	must(err)
	if n := bytes.Count(source, []byte(from)); n != 1 {
		t.Fatalf("%s has %q %d times", path, from, n)
	}
	mutant, overlay := filepath.Join(t.TempDir(), "mutant.go"), filepath.Join(t.TempDir(), "overlay.json")
	must(os.WriteFile(mutant, bytes.Replace(source, []byte(from), []byte(to), 1), 0o600))
	encoded, err := json.Marshal(map[string]map[string]string{"Replace": {path: mutant}})
	must(err)
	must(os.WriteFile(overlay, encoded, 0o600))
	return overlay
}
