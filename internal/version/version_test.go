package version

import (
	"runtime/debug"
	"testing"
)

func TestTheRecordedVersionIsHearthsOwn(t *testing.T) {
	shop := debug.Module{Path: "example.com/shop", Version: "v9.0.0"}
	for name, test := range map[string]struct {
		info debug.BuildInfo
		want string
	}{
		"installed":      {debug.BuildInfo{Main: debug.Module{Path: module, Version: "v1.2.3"}}, "v1.2.3"},
		"in a work tree": {debug.BuildInfo{Main: debug.Module{Path: module, Version: "(devel)"}}, "devel"},
		"embedded":       {debug.BuildInfo{Main: shop, Deps: []*debug.Module{{Path: module, Version: "v1.2.3"}}}, "v1.2.3"},
		"replaced by a directory": {debug.BuildInfo{Main: shop, Deps: []*debug.Module{
			{Path: module, Version: "v0.0.0", Replace: &debug.Module{Path: "../hearth", Version: "(devel)"}},
		}}, "devel"},
		"absent": {debug.BuildInfo{Main: shop}, "devel"},
	} {
		if got := recorded(&test.info); got != test.want {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}
