package layout

import (
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/hearthcache/hearth/"

// graph gives the imports of each package outside its tests, for every
// platform. The module's own packages are written as "./node".
type graph map[string][]string

// readGraph parses the files itself, and does not ask "go list", so that a
// change to any of them voids a cached result.
func readGraph(t *testing.T) graph {
	t.Helper()
	root, imports := os.DirFS("../../.."), graph{}
	err := fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if entry.IsDir() {
			if _, err := fs.Stat(root, name+"/go.mod"); err == nil || entry.Name() == "testdata" || entry.Name()[0] == '.' {
				return fs.SkipDir
			}
		}
		if !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return nil
		}
		file, err := parser.ParseFile(token.NewFileSet(), "../../../"+name, nil, parser.ImportsOnly)
		if err != nil {
			return err
		}
		pkg := "./" + path.Dir(name)
		list := imports[pkg]
		for _, spec := range file.Imports {
			list = append(list, strings.Replace(strings.Trim(spec.Path.Value, `"`), module, "./", 1))
		}
		imports[pkg] = list
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return imports
}

// reach returns all that pkg imports, directly or through the module's other
// packages, each with the shortest chain that leads to it.
func (g graph) reach(t *testing.T, pkg string) map[string]string {
	t.Helper()
	if _, found := g[pkg]; !found {
		t.Fatalf("there is no package %s", pkg)
	}
	chains := map[string]string{pkg: pkg}
	for queue := []string{pkg}; len(queue) > 0; queue = queue[1:] {
		for _, next := range g[queue[0]] {
			if chains[next] == "" {
				chains[next] = chains[queue[0]] + " → " + next
				queue = append(queue, next)
			}
		}
	}
	return chains
}

func within(pkg string, trees ...string) bool {
	return slices.ContainsFunc(trees, func(tree string) bool { return strings.HasPrefix(pkg+"/", tree+"/") })
}

// forbid reports each import that takes pkg from what is allowed to what is not.
func (g graph) forbid(t *testing.T, pkg string, forbidden func(string) bool) {
	t.Helper()
	chains := g.reach(t, pkg)
	for _, reached := range slices.Sorted(maps.Keys(chains)) {
		steps := strings.Split(chains[reached], " → ")
		if slices.IndexFunc(steps, forbidden) == len(steps)-1 {
			t.Errorf("forbidden import: %s", chains[reached])
		}
	}
}

func TestImportsPointOneWay(t *testing.T) {
	g := readGraph(t)
	for pkg, above := range map[string][]string{
		"./node":      {"./cmd", "./client"},
		"./client":    {"./cmd", "./node"},
		"./cache":     {"./cmd", "./client", "./node"},
		"./transport": {"./cmd", "./client", "./node", "./cache"},
	} {
		g.forbid(t, pkg, func(p string) bool { return within(p, above...) })
	}
}

func TestSharedPackagesImportNeitherClientNorNode(t *testing.T) {
	g := readGraph(t)
	for pkg := range g {
		if within(pkg, "./internal") && !within(pkg, "./internal/testing") {
			g.forbid(t, pkg, func(p string) bool { return within(p, "./cmd", "./client", "./node", "./internal/testing") })
		}
	}
}

// A driver or an interpreter is linked only by a program that asks for it.
func TestNodeLinksNoSQLDriverAndNoLua(t *testing.T) {
	readGraph(t).forbid(t, "./node", func(p string) bool {
		return within(p, "database/sql", "github.com/jackc", "github.com/lib/pq") || strings.Contains(p, "lua")
	})
}

func TestLocalcacheAndRingKnowNothingOfTheRest(t *testing.T) {
	g := readGraph(t)
	for pkg, tree := range map[string]string{"./localcache": "./localcache", "./localcache/bytecache": "./localcache", "./ring": "./ring"} {
		g.forbid(t, pkg, func(p string) bool { return within(p, ".", "net") && !within(p, tree) })
	}
}

// Memory that is reused in place is mapped and addressed in one package.
func TestOnlyTheSlabHandlesRawMemory(t *testing.T) {
	g := readGraph(t)
	for _, pkg := range []string{"./localcache/bytecache", "./node/internal/store"} {
		if i := slices.IndexFunc(g[pkg], func(p string) bool { return within(p, "unsafe", "syscall", "golang.org/x/sys") }); i >= 0 {
			t.Errorf("%s imports %s", pkg, g[pkg][i])
		}
	}
}

func TestRingHasNoIOAndNoClock(t *testing.T) {
	readGraph(t).forbid(t, "./ring", func(p string) bool { return within(p, "io", "os", "time", "math/rand") })
}

// The SDK goes into other people's programs, so its libraries are listed.
// Neither memberlist nor Prometheus is among them, or among what they import.
func TestClientLinksNeitherMemberlistNorTheServer(t *testing.T) {
	libraries := []string{"github.com/cespare/xxhash/v2", "golang.org/x", "google.golang.org/grpc", "google.golang.org/protobuf"}
	readGraph(t).forbid(t, "./client", func(p string) bool {
		if within(p, ".") {
			return within(p, "./node")
		}
		host, _, _ := strings.Cut(p, "/")
		return strings.Contains(host, ".") && !within(p, libraries...)
	})
}

func TestTheProductLinksNoTestCode(t *testing.T) {
	g := readGraph(t)
	for _, pkg := range []string{"./cmd/hearth", "./client", "./node"} {
		g.forbid(t, pkg, func(p string) bool {
			return within(p, "testing", "net/http/httptest", "./e2e", "./internal/testing")
		})
	}
}
