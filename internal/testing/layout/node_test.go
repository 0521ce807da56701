package layout

import (
	"slices"
	"strings"
	"testing"
)

const parts = "./node/internal/"

// A part may use another through the one between them, as operations uses the
// mesh through replication, so these rules are about direct imports.
func TestEachPartOfANodeImportsOnlyThoseThatItMay(t *testing.T) {
	allowed := map[string][]string{
		"rpc":         {"cluster", "events", "limit", "replication", "request", "security", "store", "unary"},
		"admin":       {"limit", "security"},
		"redis":       {"limit", "security"},
		"cluster":     {"caches", "cowlist", "events", "following", "forward", "loads", "membership", "mesh", "operations", "peerpb", "replication", "request", "restart", "savefile", "status", "store"},
		"following":   {"caches", "events", "loads", "operations", "replication", "request", "store"},
		"loads":       {"caches", "operations", "origin", "replication", "request", "store"},
		"operations":  {"caches", "events", "replication", "request", "store"},
		"status":      {"caches", "mesh", "peerpb", "replication", "request", "store"},
		"restart":     {"replication", "savefile", "store"},
		"savefile":    {"replication"}, // its subpackage lineage
		"events":      {"cowlist", "mesh", "peerpb", "store"},
		"forward":     {"mesh", "request"},
		"request":     {"caches", "store"},
		"caches":      {"origin", "store"},
		"replication": {"cowlist", "membership", "mesh", "peerpb", "receipts", "store"},
		"mesh":        {"membership", "peerpb"},
	}
	for pkg, imports := range readGraph(t) {
		part, found := partOf(pkg)
		if !found {
			continue
		}
		for _, imported := range imports {
			if other, found := partOf(imported); found && other != part && !slices.Contains(allowed[part], other) {
				t.Errorf("forbidden import: %s → %s", pkg, imported)
			}
		}
	}
}

// partOf returns the part of a node that pkg is, or is a subpackage of.
func partOf(pkg string) (string, bool) {
	rest, found := strings.CutPrefix(pkg, parts)
	part, _, _ := strings.Cut(rest, "/")
	return part, found
}

func TestReplicationDecidesWithNoNetworkAndNoStore(t *testing.T) {
	g := readGraph(t)
	for _, pkg := range []string{"election", "lineage", "plan"} {
		g.forbid(t, parts+"replication/"+pkg, func(p string) bool {
			return within(p, "net", "os", "sync") || within(p, "./node") && !strings.HasPrefix(p, parts+"replication/")
		})
	}
}
