package config

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestTheManualHasEveryKeyAndNoOther(t *testing.T) {
	manual := string(must(os.ReadFile("../../../../docs/configuration.md")))
	var documented []string
	for _, row := range regexp.MustCompile("(?m)^\\| `([a-z_`, ]+)` \\|").FindAllStringSubmatch(manual, -1) {
		documented = append(documented, strings.Split(row[1], "`, `")...)
	}
	keys := append(namesOf(nodeKeys()), namesOf(cacheKeys())...)
	slices.Sort(documented)
	slices.Sort(keys)
	expect(t, "documented keys", documented, keys)

	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(manual, -1)
	if len(examples) == 0 {
		t.Error("found no example")
	}
	for _, example := range examples {
		if _, err := load(Sources{}, "example", example[1]); err != nil {
			t.Errorf("%v, in:\n%s", err, example[1])
		}
	}
}
