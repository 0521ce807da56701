package security

import (
	"maps"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hearthcache/hearth/internal/testing/testcluster"
)

func documentedMetrics(t *testing.T) (names []string) {
	for _, row := range documented(t, "metrics.md", "^\\| `(hearth_\\w+)` \\|") {
		names = append(names, row[1])
	}
	slices.Sort(names)
	return names
}

// ledger records which metrics the nodes have served, and which have been held to a value.
type ledger struct{ served, checked map[string]bool }

func (l ledger) expectComplete(t *testing.T) {
	want := documentedMetrics(t)
	for what, names := range map[string]map[string]bool{"served": l.served, "checked": l.checked} {
		if got := slices.Sorted(maps.Keys(names)); !slices.Equal(got, want) {
			t.Errorf("%s: %q\ndocumented: %q", what, got, want)
		}
	}
}

// figures maps series, without the prefix hearth_, to values.
type figures map[string]float64

// scrape is the sum of some nodes' samples.
type scrape struct {
	ledger
	t       *testing.T
	samples figures
}

func (l ledger) scrape(s *site, members ...*testcluster.Member) scrape {
	s.t.Helper()
	sum := scrape{l, s.t, figures{}}
	for _, m := range members {
		status, page := s.http(m, readToken, "GET /metrics", "")
		if status != http.StatusOK {
			s.t.Fatalf("scraping %s: %d %s", m.Name, status, page)
		}
		for line := range strings.Lines(page) {
			if words := strings.Fields(line); strings.HasPrefix(line, "# TYPE hearth_") {
				l.served[words[2]] = true
			} else if series, ours := strings.CutPrefix(words[0], "hearth_"); ours {
				value, err := strconv.ParseFloat(words[1], 64)
				s.must(err)
				sum.samples[series] += value
			}
		}
	}
	return sum
}

func (s scrape) expect(want figures) {
	s.t.Helper()
	for series, value := range want {
		name, _, _ := strings.Cut(series, "{")
		for _, part := range []string{"_bucket", "_sum", "_count"} {
			name = strings.TrimSuffix(name, part)
		}
		s.checked["hearth_"+name] = true
		if got, found := s.samples[series]; !found || math.Abs(got-value) > 1e-9 {
			s.t.Errorf("%s is %v (served: %v), want %v", series, got, found, value)
		}
	}
}
