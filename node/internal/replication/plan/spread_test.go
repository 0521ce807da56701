package plan

import (
	"slices"
	"strings"
	"testing"
)

func TestCopiesShareAsFewZonesAsTheyCan(t *testing.T) {
	// A name's letter is its zone, and x stands for none. Capitals are down.
	for _, scenario := range []struct {
		story, preference string
		copies            int
		want              string
	}{
		{"no zones", "x1 x2 x3", 2, "x1 x2"},
		{"one zone", "a1 a2 a3", 2, "a1 a2"},
		{"enough zones", "a1 a2 b1 b2 c1", 3, "a1 b1 c1"},
		{"too few zones", "a1 a2 a3 b1 b2", 3, "a1 a2 b1"},
		{"a small zone", "a1 a2 a3 a4 b1", 4, "a1 a2 a3 b1"},
		{"the first node to be given a zone takes no more than before", "x1 x2 a1", 2, "x1 x2"},
		{"some have no zone", "a1 a2 x1", 2, "a1 x1"},
		{"the owner is down", "A1 a2 a3 b1", 2, "a2 b1"},
		{"the other zone is down", "a1 B1 B2 a2", 2, "a1 a2"},
		{"too few members", "a1 b1", 3, "a1 b1"},
	} {
		preference, zones := strings.Fields(scenario.preference), map[string]string{}
		for _, name := range preference {
			if name == strings.ToLower(name) {
				zones[name] = strings.TrimPrefix(name[:1], "x")
			}
		}
		if got := strings.Join(NewSpread(zones, scenario.copies).Choose(slices.Values(preference)), " "); got != scenario.want {
			t.Errorf("%s: chose %s, want %s", scenario.story, got, scenario.want)
		}
	}
}
