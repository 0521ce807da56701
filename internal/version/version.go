// Package version says which release of Hearth is running.
package version

import "runtime/debug"

const module = "github.com/hearthcache/hearth"

// stamp is set by the linker, and never at run time:
//
//	-ldflags "-X github.com/hearthcache/hearth/internal/version.stamp=v1.2.3"
var stamp string

// String returns the version stamped into a release, or else the one that the
// Go toolchain recorded for this module, or else "devel".
func String() string {
	if stamp != "" {
		return stamp
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		return recorded(info)
	}
	return unknown
}

const unknown = "devel"

// recorded looks among the dependencies too, since the main module of a program
// that embeds a node is not Hearth.
func recorded(info *debug.BuildInfo) string {
	for _, m := range append([]*debug.Module{&info.Main}, info.Deps...) {
		if m.Path != module {
			continue
		}
		if m.Replace != nil {
			m = m.Replace
		}
		if m.Version != "" && m.Version != "(devel)" {
			return m.Version
		}
	}
	return unknown
}
