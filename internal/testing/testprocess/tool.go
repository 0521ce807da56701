package testprocess

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Tool returns the path of an outside program. Without it the test is skipped, or in CI fails.
func Tool(tb testing.TB, name string) string {
	tb.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		path, err = exec.LookPath(filepath.Join("/usr/sbin", name))
	}
	switch {
	case err == nil:
	case os.Getenv("HEARTH_CI") == "":
		tb.Skipf("needs %s", name)
	default:
		tb.Fatalf("needs %s", name)
	}
	return path
}
