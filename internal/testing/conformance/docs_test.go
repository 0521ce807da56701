package conformance

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func TestGoSnippetsInTheDocsComeFromRunnableExamples(t *testing.T) {
	read := func(path ...string) string {
		data, err := os.ReadFile(filepath.Join("..", "..", "..", filepath.Join(path...)))
		if err != nil {
			t.Fatal(err)
		}
		return string(data)
	}
	unindented := func(code string) string { return strings.Join(strings.Fields(code), " ") }
	examples := unindented(read("examples", "quickstart", "main.go"))
	for _, dir := range []string{"cache", "client", "node"} {
		files, _ := filepath.Glob(filepath.Join("..", "..", "..", dir, "example*_test.go"))
		for _, file := range files {
			examples += unindented(read(dir, filepath.Base(file)))
		}
	}
	for _, page := range []string{"sdk.md", "embedding.md", "origins.md", "../README.md"} {
		snippets := regexp.MustCompile("(?s)```go(.*?)```").FindAllStringSubmatch(read("docs", page), -1)
		if len(snippets) == 0 {
			t.Errorf("%s has no snippets", page)
		}
		for _, snippet := range snippets {
			if !strings.Contains(examples, unindented(snippet[1])) {
				t.Errorf("%s has a snippet that no example has:%s", page, snippet[1])
			}
		}
	}
}
