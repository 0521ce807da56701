package security

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	if _, err := exec.LookPath("promtool"); err != nil && os.Getenv("HEARTH_CI") == "" {
		t.Skip("promtool is not installed")
	}
	cmd := exec.CommandContext(t.Context(), "promtool", args...)
	cmd.Stdin = strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %s: %v\n%s", strings.Join(args, " "), err, out)
	}
}

func TestPromtoolAcceptsTheMetrics(t *testing.T) {
	var page string
	simulate(t, func(t *testing.T, s *site) {
		s.secure()
		s.Grow(1)
		s.http(s.Members[0], "", "GET /metrics", "")
		if _, page = s.http(s.Members[0], readToken, "GET /metrics", ""); !strings.Contains(page, "hearth_admin_errors_total") {
			t.Fatalf("got %s", page)
		}
	})
	promtool(t, page, "check", "metrics")
}

func TestAlertsUseDocumentedMetricsAndFireOnlyOnFaults(t *testing.T) {
	names := documentedMetrics(t)
	for _, page := range []string{"alerts.yml", "security.md"} {
		for _, used := range documented(t, page, `hearth_\w+`) {
			if !slices.Contains(names, used[0]) {
				t.Errorf("%s uses %s, which is not documented", page, used[0])
			}
		}
	}
	promtool(t, "", "check", "rules", "--lint-fatal", "../../docs/alerts.yml")
	promtool(t, "", "test", "rules", "testdata/alerts_test.yml")
}
