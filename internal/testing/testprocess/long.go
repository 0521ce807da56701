package testprocess

import (
	"os"
	"testing"
)

// Long skips a test that waits or builds for long, unless HEARTH_LONG is set, or
// this is CI. It is no flag, since "go test ./..." needs every package to know a flag.
func Long(tb testing.TB) {
	tb.Helper()
	if os.Getenv("HEARTH_LONG") == "" && os.Getenv("HEARTH_CI") == "" {
		tb.Skip("takes long; set HEARTH_LONG=1 to run it")
	}
}
