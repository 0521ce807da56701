package workload

import (
	"slices"
	"strings"
	"testing"
)

func TestParseTraceReadsBothFormats(t *testing.T) {
	got, err := parseTrace(strings.NewReader("7\n*\n\n10 3 0 1\n"))
	if want := []uint64{7, 10, 11, 12}; err != nil || !slices.Equal(got, want) {
		t.Fatalf("got %v, %v; want %v", got, err, want)
	}
	for _, bad := range []string{"", "no numbers\n", "1 many\n"} {
		if _, err := parseTrace(strings.NewReader(bad)); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}
