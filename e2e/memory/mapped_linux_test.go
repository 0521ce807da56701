//go:build !race

package memory

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/internal/units"
)

// mapped returns the resident memory of the store's own mappings. Only they reserve no swap.
func mapped(t *testing.T) (bytes int64) {
	mappings, err := os.ReadFile("/proc/self/smaps")
	must(t, err)
	var kibibytes int64
	for line := range strings.Lines(string(mappings)) {
		if size, found := strings.CutPrefix(line, "Rss:"); found {
			_, err = fmt.Sscan(size, &kibibytes)
			must(t, err)
		} else if strings.HasPrefix(line, "VmFlags:") && strings.Contains(line, " nr") {
			bytes += kibibytes * units.KiB
		}
	}
	return bytes
}
