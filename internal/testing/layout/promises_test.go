package layout

import (
	"bytes"
	"io/fs"
	"os"
	"regexp"
	"slices"
	"testing"
)

func TestEveryTestThatThePromisesNameExists(t *testing.T) {
	root := os.DirFS("../../..")
	read := func(name string) []byte {
		content, err := fs.ReadFile(root, name)
		if err != nil {
			t.Fatal(err)
		}
		return content
	}
	glob := func(pattern string) []string {
		files, err := fs.Glob(root, pattern)
		if err != nil {
			t.Fatal(err)
		}
		return files
	}
	named := regexp.MustCompile("`(?:(\\w+)\\.)?(Test\\w+)`").FindAllSubmatch(read("docs/promises.md"), -1)
	if len(named) == 0 {
		t.Fatal("docs/promises.md names no test")
	}
	for _, match := range named {
		pkg, test := string(match[1]), string(match[2])
		files := slices.Concat(glob("*/"+pkg+"/*_test.go"), glob("internal/testing/"+pkg+"/*_test.go"))
		declares := func(file string) bool { return bytes.Contains(read(file), []byte("\nfunc "+test+"(")) }
		if !slices.ContainsFunc(files, declares) {
			t.Errorf("docs/promises.md names %s, which package %q does not have", test, pkg)
		}
	}
}
