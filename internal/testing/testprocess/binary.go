// Package testprocess runs clusters of real "hearth serve" processes on
// loopback, for tests and benchmarks.
//
// Whatever goes wrong fails the test, so its functions belong on the test's own
// goroutine. Every process ends with its test, and shows its log if that failed.
package testprocess

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
)

const module = "github.com/hearthcache/hearth"

// Binary is a program, built when it is first needed. A package's tests share
// one, which TestMain removes.
type Binary struct {
	// Package is its directory in the module. The default is cmd/hearth.
	Package string
	// Released builds it from [LastRelease]. A Package that is set is copied there
	// from today's tree, so that one source can be built against both.
	Released bool
	// Race builds it with the race detector, whatever the tests are built with.
	Race bool
	// Built, if set, is a program to use in place of building one.
	Built string

	once      sync.Once
	dir, path string
	err       error
}

// Path returns the program's file. A test that needs the last release is [Long].
// If the checkout lacks that history, it skips the test, or in CI fails it.
func (b *Binary) Path(tb testing.TB) string {
	tb.Helper()
	if b.Built != "" {
		return b.Built
	}
	if b.Released {
		Long(tb)
	}
	path, err := b.Build()
	if errors.Is(err, errNoHistory) && os.Getenv("HEARTH_CI") == "" {
		tb.Skip(err)
	}
	if err != nil {
		tb.Fatal(err)
	}
	return path
}

// Build is Path for a program that is no test, and so wants the error. It ignores Built.
func (b *Binary) Build() (string, error) {
	b.once.Do(func() { b.err = b.build() })
	return b.path, b.err
}

// Remove deletes the program.
func (b *Binary) Remove() { _ = os.RemoveAll(b.dir) }

func (b *Binary) build() error {
	root, err := goTool("", "list", "-m", "-f", "{{.Dir}}", module)
	if err != nil {
		return err
	}
	pkg := "./" + cmp.Or(b.Package, "cmd/hearth")
	// "go test" keeps a result until something that the test read has changed.
	sources, err := goTool(root, "list", "-deps", "-f", "{{if and .Module .Module.Main}}{{.Dir}}{{end}}", pkg)
	if err != nil {
		return err
	}
	for dir := range strings.Lines(sources) {
		_, _ = os.ReadDir(strings.TrimSpace(dir))
	}
	if b.dir, err = os.MkdirTemp("", "hearth-binary-"); err != nil {
		return err
	}
	if b.Released {
		if root, err = releasedTree(root, b.dir, b.Package); err != nil {
			return err
		}
	}
	b.path = filepath.Join(b.dir, filepath.Base(pkg)+executableSuffix)
	_, err = goTool(root, "build", "-buildvcs=false", "-ldflags=-w", fmt.Sprintf("-race=%t", b.Race), "-o", b.path, pkg)
	return err
}

func goTool(dir string, args ...string) (string, error) {
	output, err := runTool(dir, "go", args...)
	return strings.TrimSpace(string(output)), err
}

func runTool(dir, tool string, args ...string) ([]byte, error) {
	var complaints bytes.Buffer
	cmd := exec.Command(tool, args...) //nolint:gosec // The arguments are this package's own.
	cmd.Dir, cmd.Stderr = dir, &complaints
	output, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w\n%s", tool, strings.Join(args, " "), err, &complaints)
	}
	return output, nil
}
