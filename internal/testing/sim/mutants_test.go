package sim

import (
	"bytes"
	"flag"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/hearthcache/hearth/internal/testing/testprocess"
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
		{"receipts", "operations/write.go", "if p.Recall(r.Request, response) {", "if false {"},
		{"voiding loads", "loads/load.go", "key}]; l != nil {", "key}]; false {"},
	} {
		t.Run(m.safeguard, func(t *testing.T) { expectCaught(t, "TestSimulation", m.file, m.from, m.to) })
	}
	// Only about one seed in a hundred needs this one.
	t.Run("the wait for nodes that may have saved", func(t *testing.T) {
		expectCaught(t, "TestRestartOfAWholeClusterLoadsNothingAgain", "replication/restart.go", "len(absent) > 0 && waited < returnWait", "false")
	})
}

func expectCaught(t *testing.T, test, file, from, to string) {
	t.Helper()
	overlay := testprocess.Mutate(t, filepath.Join("..", "..", "..", "node", "internal", file), from, to)
	output, _ := exec.CommandContext(t.Context(), "go", "test", "-overlay", overlay, "-vet=off", "-run", test, "-failfast").CombinedOutput()
	if !bytes.Contains(output, []byte("--- FAIL: "+test+"/")) {
		t.Errorf("%s did not fail:\n%.2000s", test, output)
	}
}
